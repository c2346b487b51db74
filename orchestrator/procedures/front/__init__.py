"""Which settings are not beaten in several objectives? By a `search`, or a `selection` among scenarios.

Both end with the fresh runs of `measuring`.
"""
