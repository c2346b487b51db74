"""Gives procedures their replicates.

In: how many replicates a procedure wants at which `Point`. Out: those replicates, in their own order, from
the `store` where it has them and else from the `workers`. `kept` gathers them for a result in Python.
"""
