"""One presenter for each question that a study can ask. It gives the views all that is particular to it.

`base` has `Presenter`, and `choice` picks the one for a record: `experiment`, `search`, `selection`,
`front`, `boundary`, `calibration`, `screening` or `sensitivity`. A search and a selection share `optimum`,
and the last two share `importance`.
"""
