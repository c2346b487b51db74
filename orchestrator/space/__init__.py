"""The settings that are allowed, and their codes.

`space` has the factors' ranges and levels, and `region` the part of them that the `rules/` on factors leave.
Both draw from a `hypercube`. `comparisons` cuts a constraint into its sides,
and `expressions` evaluates a formula.
"""
