"""The forms in which people read a result.

In: a `Record`, and nothing else. Out: `terminal` text, `notebook` HTML, pandas `frames` and the `report`.
They share `summary`, `headlines` and `estimates`. `progress` shows a running study. `fitting` lays text out
for a terminal, `picture` draws a notebook's plot, and `workbook` is for Excel.
"""
