"""Deterministic code that asks a driver for replicates until it has an answer.

In: a `Plan` and a `Driver`. Out: an `Ending` and `Findings`. Each procedure has a folder, `base` and
`endings` have what they share, and `choice` says which one a study gets. The other files serve them all:

- before a run, `first_design` and `forecast`; during it, `time_left`;
- from replicates to data: `estimates`, `curves` and `steady_state`;
- the checks `warnings`, `idle_factors`, `kept_state` and `failed_runs`;
- `controls` says which studies get control variates, and `savings` what those change in a result;
- `scattered` makes the runs of the procedures that draw random settings;
- `runners_up` compares an optimum with its rivals.
"""
