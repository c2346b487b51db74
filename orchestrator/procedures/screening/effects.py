"""Each factor's effect on one output, and which side of the threshold it is on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ...record.public import OutputProgress
from ...stats import chances, sparse
from ...study.quantities import Target
from .pairs import Pairs

_LOOKS = 4  # the error rate is divided by this, for the many looks; benchmarks/screening.py calibrates it
NEAR = 0.2  # of the threshold: a factor whose interval is within this on both sides is too near to call
_ROUND_OFF = 1e-12  # of the output's size


@dataclass(frozen=True)
class Effects:
    """By factor. With many levels the effect is from the lowest to the highest, which `extremes` has.

    A relative `threshold` is known only to within `doubt`, as the `mean` is to within `mean_half`.
    """

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    extremes: dict[int, tuple[int, int]]
    mean: float
    mean_half: float
    threshold: float
    doubt: float
    slopes: sparse.Slopes

    @cached_property
    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each effect may be beside the threshold, whatever its sign."""
        size = np.abs(self.estimate)
        inner = np.where(self.estimate < 0, self.high - self.estimate, self.estimate - self.low)
        outer = np.maximum(self.high, -self.low) - size
        return size - np.hypot(inner, self.doubt), size + np.hypot(outer, self.doubt)

    def _largest_first(self, which: np.ndarray) -> list[int]:
        return [j for j in np.argsort(-np.abs(self.estimate), kind="stable").tolist() if which[j]]

    @property
    def important(self) -> list[int]:
        return self._largest_first(self._sizes[0] >= self.threshold)

    @property
    def undecided(self) -> list[int]:
        least, most = self._sizes
        return self._largest_first((least < self.threshold) & (most >= self.threshold))

    @property
    def open(self) -> list[int]:
        """The undecided ones that are not yet known to be near the threshold."""
        least, most = self._sizes
        is_near = (least >= (1 - NEAR) * self.threshold) & (most <= (1 + NEAR) * self.threshold)
        return [j for j in self.undecided if not is_near[j]]

    def progress(self) -> OutputProgress:
        """The half-width that is furthest from settling its factor, and one that would."""
        gaps, halves = np.abs(np.abs(self.estimate) - self.threshold), (self.high - self.low) / 2
        targets = np.maximum(gaps, NEAR * self.threshold - gaps)
        j = int(np.argmax(halves / np.maximum(targets, 1e-100)))
        return {"half_width": float(halves[j]), "target": float(targets[j])}

    def half_width(self, among: list[int]) -> float:
        return float((self.high - self.low)[among].max(initial=0) / 2)


def level(confidence: float) -> float:
    return 1 - (1 - confidence) / _LOOKS


def estimate(
    pairs: Pairs, values: np.ndarray, runs: int | None, threshold: Target, confidence: float
) -> Effects:
    """`values` are pairs by sides. For a chance, `runs` is how many are behind each."""
    n, alpha = len(values), 1 - level(confidence)
    X, y, sums = pairs.differences(n), values[:, 0] - values[:, 1], values.mean(axis=1)
    slopes = sparse.fit(X, y)
    blind = _ROUND_OFF * float(np.abs(values).max())
    if runs:  # events that no pair has shown
        blind += float(chances.unseen(np.array(n * runs), confidence))
    centre = slopes.estimate[pairs.starts]
    half = np.hypot(stdtrit(slopes.df, 1 - alpha / 2) * slopes.se[pairs.starts], blind)
    low, high, extremes = centre - half, centre + half, {}
    for j in np.flatnonzero(pairs.sizes > 2).tolist():
        size = int(pairs.sizes[j])
        found = sparse.together(X, y, slopes.chosen, range(pairs.starts[j], pairs.starts[j] + size - 1))
        if found is None:
            centre[j], low[j], high[j] = 0, 0, np.inf
            continue
        levels, covariance = np.pad(found[0], (1, 0)), np.pad(found[1], (1, 0))
        variances = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
        t = stdtrit(min(slopes.df, 2 * n / size), 1 - alpha / (size * (size - 1)))
        gaps = np.abs(np.subtract.outer(levels, levels))
        halves = np.hypot(t * np.sqrt(np.maximum(variances, 0)), blind * size / 2)
        centre[j], low[j], high[j] = gaps.max(), max((gaps - halves).max(), 0), (gaps + halves).max()
        extremes[j] = int(levels.argmin()), int(levels.argmax())
    mean = float(sums.mean())
    mean_half = float(stdtrit(n - 1, 1 - alpha / 2) * sums.std(ddof=1) / np.sqrt(n))
    doubt = threshold.amount * mean_half * threshold.relative
    return Effects(centre, low, high, extremes, mean, mean_half, float(threshold.at(mean)), doubt, slopes)
