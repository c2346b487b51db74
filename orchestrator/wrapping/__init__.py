"""Help with wrapping a simulator: `starter` writes a study for it, and `check` tries its wiring."""
