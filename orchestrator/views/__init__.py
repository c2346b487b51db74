"""The forms in which people read a result.

In: a `Record`, and nothing else. Out: `terminal` text, `notebook` HTML, pandas `frames` and the `report`.
`summary` has the sections that they share. `progress` shows a running study.
"""
