"""Tables as people save them.

In: CSV, TSV or xlsx (`reading`, `quoting`), columns parted by spaces (`aligned`), or a DataFrame (`memory`).
Out: a `table` of named columns, as numbers or levels (`cells`) in one unit (`amounts`, `units`, `unit_rows`).
`layouts` knows the files of simulation tools (`arena`, `mesa`, `netlogo`, `omnet`), `roles` what columns'
names suggest, and `labels` the words that mark a summary row.
"""
