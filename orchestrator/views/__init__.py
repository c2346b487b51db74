"""The forms in which people read a result. In: a `Record`, and nothing else.

`terminal`, `notebook`, `workbook`, `frames` and the `report` lay out what the record's presenter gives, and
`progress` shows a running study. The `presenters`, one for each question, build on the shared `pieces`.
`fitting` fits text to a terminal, and `picture` draws a notebook's plot.
"""
