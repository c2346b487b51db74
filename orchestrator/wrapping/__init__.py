"""Help with wrapping a simulator: a starter study, and a check of its wiring."""
