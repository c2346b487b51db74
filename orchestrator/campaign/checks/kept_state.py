"""Signs, in the replicates themselves, that a simulator carries something from one run to the next."""

from collections.abc import Sequence

import numpy as np

from ...analysis.warnings import Warnings
from ...driver.point import Point
from ...stats import serial
from ...study.plan import Plan

_POINTS, _RUNS = 20, 400  # that are looked at
_STRONG = 0.5  # a correlation between one run and the next
# Workers with a copy each of one generator repeat every value about equally often. Chance ties never do:
# their counts vary about as much as their mean.
_FEWEST_VALUES, _REPEATS, _EVEN = 20, 1.7, 0.15
_MEND = "Look for a list, a counter or a generator that is made once, and make it anew in each run."
_LUCK = " Chance does this to at most one output in a thousand; `simorch check` tells which it is."


def warn(warnings: Warnings, plan: Plan, points: Sequence[Point]) -> None:
    for j, name in enumerate(() if plan.study.simulator.deterministic else plan.outputs):
        columns = [point.responses.column(j, point.used) for point in points[:_POINTS]]
        columns = [each[~np.isnan(each)] for each in columns]
        if (serial.correlation([each[:_RUNS] for each in columns]) or 0) > _STRONG:
            sign, luck = "resembles the run before it", _LUCK
        elif columns and _repeats_evenly(np.concatenate(columns), columns):
            sign, luck = "gives the same values again under other seeds", ""
        else:
            continue
        warnings.add(
            "not-reproducible",
            f"{name} {sign}, so the simulator seems to keep state between runs and the intervals do not "
            f"hold. {_MEND}{luck}",
        )
        return


def _repeats_evenly(values: np.ndarray, columns: Sequence[np.ndarray]) -> bool:
    """Under common seeds, points may agree with good reason, so some point must repeat itself too."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < _FEWEST_VALUES or counts.mean() < _REPEATS or counts.var() > _EVEN * counts.mean():
        return False
    return counts.mean() < _FEWEST_VALUES and any(
        1 < len(np.unique(each)) < 0.75 * len(each) for each in columns
    )
