"""The typed result: all that is stored, printed and drawn.

Procedures and `analysis` write a `Record`, and the views read it. `public` describes the JSON that users get,
`private` what predictions and plots need beyond it, and `predictions` evaluates the saved metamodels.
`prediction_table` does so for many settings, and `replicates` is the table of the runs themselves.
`effects` turns a table of means into a factor's effect in the user's units. `labels` names a metamodel,
and `legacy` recovers what records of earlier releases lack.
"""
