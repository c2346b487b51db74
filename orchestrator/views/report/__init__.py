"""The self-contained HTML report.

`page` puts it together: the answer in `plain_words`, then the plots of the `answers`, of the `evidence` and
of what changes `over_time`, which are built from the pieces in `charts`. `within` draws a metamodel whose
factors have constraints, and `what_matters` a screening or Sobol indices.
"""
