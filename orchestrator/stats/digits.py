"""How finely values were written, which decides how likely two are to be equal by chance."""

import numpy as np

_DIGITS = 12  # beyond these, a float's digits are round-off
_ENOUGH = 200  # values: so many are not all round by chance


def last_place(values: np.ndarray) -> float:
    """The largest of 1, 0.1, 0.01 and so on of which all the values are multiples."""
    values = values[:: len(values) // _ENOUGH + 1]
    finest = float(np.abs(values).max()) * 10.0**-_DIGITS
    decimals = 0
    while 10.0**-decimals > finest > 0 and np.abs(np.round(values, decimals) - values).max() > finest / 100:
        decimals += 1
    return max(10.0**-decimals, finest)


def spacing(values: np.ndarray) -> float:
    """The step of the grid that the values lie on: 5 for 10, 25 and 30; a third for means of three counts."""
    values = values[:: len(values) // _ENOUGH + 1]
    place, distinct = last_place(values), np.unique(values)
    if len(distinct) < 2:
        return place
    gaps = np.diff(distinct)
    step = place * max(int(np.gcd.reduce(np.round(gaps / place).astype(np.int64))), 1)
    return max(step, float(gaps.min())) if len(distinct) < len(values) else step
