"""Where the limits start or cease to hold, along the one numeric factor.

A crossing's interval is the stretch on which the model's interval holds the limit, as in inverse regression.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ...record.calls import Calls
from ...record.public import LimitCrossing
from ...space.region import Region
from ...space.space import Axis, Space
from ...values import Setting

_STEPS = 2001
_MOST_LEVELS = 24  # combinations of the categorical factors', for which crossings are listed


def crossings(space: Space, call: Callable[[np.ndarray], Calls]) -> list[LimitCrossing]:
    """From low to high. Empty unless the factors are one numeric one, and any with a few levels."""
    numeric, others = np.flatnonzero(~space.categorical), [axis for axis in space.axes if axis.levels]
    if len(numeric) != 1 or math.prod(axis.size for axis in others) > _MOST_LEVELS:
        return []
    axis, found = space.axes[numeric[0]], list[LimitCrossing]()
    steps = np.linspace(-1, 1, _STEPS)
    steps = axis.code(np.unique(np.rint(axis.natural(steps)))) if axis.integer else steps
    for positions in itertools.product(*(range(len(each.levels)) for each in others)):
        coded = np.insert(np.tile(np.array(positions, float), (len(steps), 1)), numeric[0], steps, axis=1)
        coded = coded[space.rules.holds(space.natural(coded))] if isinstance(space, Region) else coded
        levels = {each.name: each.levels[i] for each, i in zip(others, positions, strict=True)}
        found += _along(axis, coded[:, numeric[0]], call(coded), levels) if len(coded) else ()
    return sorted(found, key=lambda each: each["estimate"])


def _along(axis: Axis, coded: np.ndarray, calls: Calls, levels: Setting) -> Iterator[LimitCrossing]:
    """Between two neighbouring steps that are decided, a model that wavers has one crossing, or two."""
    x, likely, excess = axis.natural(coded), calls.likely_holds, calls.excess.max(axis=0)
    x = np.rint(x) if axis.integer else np.clip(x, axis.low, axis.high)
    changes = np.flatnonzero(likely[1:] != likely[:-1])
    ends = np.unique([0, *np.flatnonzero(~calls.undecided), len(x) - 1])
    stretches = np.searchsorted(ends, changes, "right")
    for stretch in np.unique(stretches).tolist():
        own, (low, high) = changes[stretches == stretch], x[ends[[stretch - 1, stretch]]].tolist()
        for i, before in [(own[len(own) // 2], own[0])] if len(own) % 2 else [(own[0],) * 2, (own[-1],) * 2]:
            at = float(x[i] + (x[i + 1] - x[i]) * excess[i] / (excess[i] - excess[i + 1]))
            yield LimitCrossing(
                estimate=at, low=low, high=high, holds="below" if likely[before] else "above", factors=levels
            )
