"""Which settings match what was observed?

`calibration` has the steps. `columns` lays the observations beside the runs, `summaries` reduces both to a
few numbers, and `posterior` emulates those. `plausible` describes its sample, and `reproduction` fresh runs.
"""
