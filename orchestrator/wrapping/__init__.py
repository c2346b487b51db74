"""Help with wrapping a simulator: `starter` writes a study for it, and `check` tries its wiring.

A starter's `parameters` go into `starter_text`. A check's runs are a `trial`, in which it looks for `faults`;
`further_probes` adds runs for a forecast. `saving` tries control variates for both.
"""
