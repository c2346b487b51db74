"""The statistics, on arrays alone.

In: arrays, mostly as a `Sample`. Out: frozen results. It knows nothing of studies, files or processes.
"""
