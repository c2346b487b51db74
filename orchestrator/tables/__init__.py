"""Tables as people save them.

In: CSV, TSV, xlsx or a DataFrame. Out: a `table` of named columns (`reading`, `quoting`), as numbers or
levels (`cells`) in one unit (`amounts`, `units`). `layouts` knows the files of simulation tools (`netlogo`,
`omnet`), `roles` what columns' names suggest, and `labels` the words that mark a summary row.
"""
