"""The folder that keeps a study's replicates and its latest record.

`database` is the format. One `writer` holds it at a time; `reader` and `export` are safe beside it.
"""
