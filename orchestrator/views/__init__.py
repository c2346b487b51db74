"""The forms in which people read a result.

In: a `Record`, and nothing else. Out: `terminal` text, `notebook` HTML, pandas `frames` and the `report`.
`summary` has the sections that they share. `progress` shows a running study. `fitting` lays text out for a
terminal, `picture` draws a notebook's plot, and `workbook` is for Excel.
"""
