"""The sentences, tables and plots that several questions share. None of them asks which question it serves.

`facts` works out once what they need of a record. Words: `estimates`, `precision`, `trust` and `remaining`.
Tables: `tables`, `design` and `numbers`. Plots: `scenarios`, `responses`, `over_time`, `parallel`, `stages`,
`factorial_plots` and `limit_maps`, built from `charts` in the format of `plotly_json`. `parts` groups them
for the page. `uncertainty` is for uncertain inputs. `effects` words and ranks the factors' effects, which
`by_coefficients` and `slices` measure on a metamodel, and `approximate` where the study has none.

`simorch status` imports all but the last, so they import SciPy only when they need it.
"""
