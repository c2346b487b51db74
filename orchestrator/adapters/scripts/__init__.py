"""Python files that have no function to call.

`assignments` finds where a script gives names their values, `rewriting` has the study's values put there,
`script` runs the result, and `wiring` checks it all before the first run.
"""
