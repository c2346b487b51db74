"""How many more points `check` tries, where a forecast depends on how the points differ."""

import math

_SECONDS = 3.0  # of simulation, or else this share of the runs that the probes took
_SHARE = 0.5
_FEWEST_SEEDS = 4  # at each point: fewer would show too little of its noise
_MOST_RUNS = 6000  # which are plenty for a forecast, however quick the simulator


def size(points: int, seeds: int, runs: int, seconds: float) -> tuple[int, int]:
    """How many of the points to try, and with how many of the probes' seeds.

    `runs` and `seconds` are what the probes took.
    """
    allowed = min(max(_SECONDS * runs / max(seconds, 1e-9), _SHARE * runs), _MOST_RUNS)
    each = min(max(math.floor(allowed / max(points, 1)), _FEWEST_SEEDS), seeds)
    return min(points, math.floor(allowed / each)), each
