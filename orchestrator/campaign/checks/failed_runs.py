"""Whether the runs that failed could overturn the answer.

Failures often depend on the outcome: the congested runs are the ones that time out. Leaving them out then
flatters the setting that fails most.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ... import wording
from ...analysis.data import Data
from ...driver.point import Point

_MANY = 0.1  # of a point's runs


class Claim(NamedTuple):
    """That `weights @ means` at these points has the sign of `estimate`. `reverse` says otherwise."""

    data: Data
    points: Sequence[Point]
    weights: np.ndarray
    estimate: float
    reverse: str


class Tipping(NamedTuple):
    """`distance` is how far the value lies beyond those seen, in their own range. Up to 1 is plausible."""

    distance: float
    sentence: str


def nearest_tipping(claims: Iterable[Claim]) -> Tipping | None:
    """What one point's failed runs would have to be worth for a claim to fall; of all, the most plausible."""
    found = [
        _tipping(claim, i)
        for claim in claims
        for i, point in enumerate(claim.points)
        if point.failed and claim.weights[i]
    ]
    return min(found, default=None)


def _tipping(claim: Claim, i: int) -> Tipping:
    data, point = claim.data, claim.points[i]
    mean, share = data.sample.means[i], point.failed / point.used
    value = mean - claim.estimate / (claim.weights[i] * share)
    seen = data.sample.values[(claim.weights != 0)[data.sample.points]]
    beyond = max(value - seen.max(), seen.min() - value, 0)
    failed = f"If the {wording.count(point.failed, 'failed run')} at {wording.setting(point.factors)}"
    if data.statistic == "quantile":  # its pseudo-values span what a few runs can do to it
        if beyond and share < _MANY:
            return Tipping(np.inf, "")
        return Tipping(
            0, f"{failed} lay far {'above' if value > mean else 'below'} {data.output}, {claim.reverse}."
        )
    distance = 0.0 if not beyond else np.inf if data.is_chance or not np.ptp(seen) else beyond / np.ptp(seen)
    side = "more" if value > mean else "less"
    worth = f"averaged {wording.number(value, 3)} or {side} in {data.output}"
    scale = f"those that worked span {wording.number(seen.min(), 3)} to {wording.number(seen.max(), 3)}"
    return Tipping(float(distance), f"{failed} {worth} ({scale}), {claim.reverse}.")
