"""Help with wrapping a simulator: `starter` writes a study for it, and `check` tries its wiring.

`survey` sizes the further runs behind a forecast, and `saving` tries control variates.
"""
