"""Tables as people save them.

In: CSV, TSV, xlsx or a DataFrame. Out: named columns (`reading`), as numbers or as levels (`cells`).
"""
