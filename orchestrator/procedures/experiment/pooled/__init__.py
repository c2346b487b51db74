"""The experiment that makes predictions precise, and that makes the most of few runs.

Every run has a seed of its own, and the metamodel pools them all. Start at `loop`. `design` holds the
points, `placement` finds where predictions are widest and which runs narrow them most, `needs` what validity
takes, and `conclusion` words the ending. `sizing` says which studies come here.
"""
