"""Which points each family of metamodels wants simulated.

In: the design so far and the family's fitted metamodels. Out: a `Request`. `protocol` says what a planner
answers, and `choice` which planner serves which family.
"""
