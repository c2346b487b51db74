"""The search for the best setting.

Start at `search`. All of it works at places of the `domain`, and adds to one body of `evidence`. A `climb`
fits local `models` in a moving `region`, and walks each `path` on fresh seeds. The `survey` uses Kriging over
a `box` of the ranges. The `exploration` shares the budget between them. The `race` chooses among the `field`
of their finalists and those finalists' `neighbours`, wary of the seeds' `disagreement`. The `confirmation`
measures the winner and its `feasibility`, and the `verdict` says how the search ended. All of them keep off
the `edges` of failures, and the `clock` turns a time limit into a budget.
"""
