"""Each factor's share of the variation in an output's mean: its Sobol indices.

`design` draws the settings, and `sensitivity` is the loop.
"""
