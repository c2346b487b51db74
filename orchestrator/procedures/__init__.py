"""Deterministic code that asks a driver for replicates until it has an answer.

In: a `Plan` and a `Driver`. Out: an `Ending` and `Findings`. Each procedure has a folder, `base` has what
they share, and `choice` says which one a study gets. The other files serve them all: `estimates`, `curves`
and `steady_state`, and the checks `warnings`, `idle_factors`, `kept_state` and `failed_runs`. `controls` says
which studies get control variates, and `savings` what those change in a result. `scattered` makes the runs of
the procedures that draw random settings, and `time_left` tells how far a study has to go. `runners_up`
compares an optimum with its rivals.
"""
