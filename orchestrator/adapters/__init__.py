"""Any simulator as one small protocol, and the random numbers that it is given.

In: a study's [simulator] table (`wiring`), then a setting and a seed (`runner`). Out: one replicate's
`outputs`, or its failure. `functions` wraps Python, and `programs` wraps commands. What they give is named by
`returned`, which looks into its `holders` and its `series`. For control variates, `watching` sees each draw,
`laws` knows its mean, and `tallies` adds up the differences.
"""
