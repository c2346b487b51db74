"""Where to run next.

`doubt` finds where a surrogate is least sure, and `next_runs` what helps most. `levelled` is for effects
under common random numbers, `improvement` for a search, and `targeted` for doubt that matters only in places.
"""
