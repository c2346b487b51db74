"""The questions: for each, deterministic code that asks its `Campaign` for runs until it has an answer.

In: a `Campaign`. Out: an `Ending` and `Findings`. `procedure` says what each must answer, and `choice` which
one a study gets. `sequential` is the loop that boundaries and calibrations share.
"""
