"""Tables as people save them.

In: CSV, TSV or xlsx (`reading`, `quoting`), or a DataFrame (`memory`). Out: a `table` of named columns, as
numbers or levels (`cells`) in one unit (`amounts`, `units`). `layouts` knows the files of simulation tools
(`netlogo`, `omnet`), `roles` what columns' names suggest, and `labels` the words that mark a summary row.
"""
