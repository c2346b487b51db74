"""What a sample of the plausible settings says: of each factor, of separate solutions, and of ridges."""

import numpy as np

from ...record.public import CalibrationEntry, Credible, Solution
from ...space.space import Axis
from ...values import Value
from .posterior import Posterior

_GAP, _LEAST_SHARE = 0.15, 0.02  # of the sample's range and of the sample, for a solution to stand apart
# Along some direction, the data leave more than this share of the prior's standard deviation.
_UNINFORMED = 0.6
_INVOLVED = 0.05  # of such directions, that a factor must have to be named
_PLACES, _STEP = 60, 0.02  # at which slopes are taken, and over which length in codes


def described(posterior: Posterior, confidence: float, *, is_rough: bool) -> CalibrationEntry:
    space = posterior.space
    if is_rough:
        gaps, noise, errors = posterior.moments(coded := posterior.rough_sample)
        logs = -np.sum(gaps**2 / (noise + errors), axis=0)
    else:
        coded, logs = posterior.sample
    settings = space.decode_rows(coded)
    samples = {name: [each[name] for each in settings] for name in space.names}
    best = settings[int(np.argmax(logs))]
    groups = sorted(_groups(coded[:, np.isinf([axis.size for axis in space.axes])]), key=len, reverse=True)
    return {
        "factors": {a.name: _credible(a, samples[a.name], best[a.name], confidence) for a in space.axes},
        "best": best,
        "samples": samples,
        "solutions": [
            Solution(factors=settings[rows[np.argmax(logs[rows])]], share=len(rows) / len(coded))
            for rows in groups
        ],
        "not_identified": _not_identified(posterior, coded[:: -(-len(coded) // _PLACES)]),
    }


def _credible(axis: Axis, sample: list[Value], best: Value, confidence: float) -> Credible:
    """With equal tails, but widened to hold the best setting, which may be at an end of the range."""
    if axis.levels:
        chances = sorted(
            ((each, sample.count(each) / len(sample)) for each in axis.levels), key=lambda e: -e[1]
        )
        return {"estimate": chances[0][0], "low": None, "high": None, "levels": chances}
    shares = (1 - confidence) / 2, 0.5, (1 + confidence) / 2
    low, median, high = np.quantile(np.array(sample), shares, method="nearest").tolist()
    own = np.array(best).item()
    return {"estimate": median, "low": min(low, own), "high": max(high, own)}


def _groups(coded: np.ndarray, rows: np.ndarray | None = None) -> list[np.ndarray]:
    """Of rows, parted wherever one factor has a wide stretch with next to none of them."""
    rows = np.arange(len(coded)) if rows is None else rows
    least, stray = int(_LEAST_SHARE * len(coded)) + 1, len(coded) // 100 + 1
    for column in coded[rows].T if len(rows) > 2 * least + stray else ():
        order = np.argsort(column)
        inner = column[order][least:-least]
        gaps = inner[stray:] - inner[:-stray]
        if gaps.max() > _GAP * np.ptp(inner):
            cut = least + int(np.argmax(gaps)) + stray // 2 + 1
            return [*_groups(coded, rows[order[:cut]]), *_groups(coded, rows[order[cut:]])]
    return [rows]


def _not_identified(posterior: Posterior, coded: np.ndarray) -> list[str]:
    """The numeric factors that can move, alone or together, and hardly change the likelihood.

    By Fisher's information J'J at each place, where J has the summaries' slopes in standard deviations.
    """
    space = posterior.space
    if not len(numeric := np.flatnonzero(~space.categorical)):
        return []
    _, noise, errors = posterior.moments(coded)
    steps = _STEP * np.eye(len(space.axes))[numeric]
    changes = np.array(
        [posterior.moments(coded + each)[0] - posterior.moments(coded - each)[0] for each in steps]
    )
    slopes = (changes / (2 * _STEP) / np.sqrt(noise + errors)).transpose(2, 1, 0)
    information, directions = np.linalg.eigh(slopes.transpose(0, 2, 1) @ slopes)
    left = 1 / np.sqrt(1 + np.maximum(information, 0) / 3)  # a uniform code has the variance 1/3
    shares = (directions[:, :, np.median(left, axis=0) > _UNINFORMED] ** 2).sum(axis=2).mean(axis=0)
    return [space.names[j] for j in numeric[shares > _INVOLVED].tolist()]
