"""Whether each value of a series resembles the one before it."""

from collections.abc import Sequence

import numpy as np

from .scales import ranks

_LENGTH = 400  # of each series: enough to show any correlation that matters
_SHORTEST = 4  # fewer values have too few orders to tell anything
_MATTERS = 0.15  # a smaller correlation narrows an interval by less than a seventh
_SCREEN = 2.5  # standard errors, short of which shuffling would find nothing
_SHUFFLES = 999  # that none of them does as well has a chance of 1 in 1,000


def correlation(series: Sequence[np.ndarray]) -> float | None:
    """The lag-one correlation of ranks within the series, if it is positive, matters, and is significant.

    The permutation test shuffles all series alike, so it holds under ties and CRN. Own rule.
    """
    by_length: dict[int, list[np.ndarray]] = {}
    for each in series:
        if len(head := each[:_LENGTH]) >= _SHORTEST and np.ptp(head) > 0:
            scores = ranks(head)
            by_length.setdefault(len(head), []).append((scores - scores.mean()) / scores.std())
    groups = {n: np.array(rows) for n, rows in by_length.items()}
    pairs = sum(len(z) * (n - 1) for n, z in groups.items())
    observed = sum(float(np.sum(z[:, 1:] * z[:, :-1])) for z in groups.values())
    excess = observed + sum(map(len, groups.values()))  # chance gives -1 for each series
    if not pairs or excess < max(_MATTERS * pairs, _SCREEN * pairs**0.5):
        return None
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(max(groups)), (_SHUFFLES, 1)), axis=1)
    shuffled = np.zeros(_SHUFFLES)
    for n, z in groups.items():
        own = orders[orders < n].reshape(_SHUFFLES, n)
        shuffled += (z.T @ z)[own[:, 1:], own[:, :-1]].sum(axis=1)
    return None if shuffled.max() >= observed - 1e-9 * pairs else min(excess / pairs, 1.0)
