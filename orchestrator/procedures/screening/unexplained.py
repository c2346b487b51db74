"""What acts on an output that linear effects do not explain: interactions, curvature, and the rest."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtrit

from ... import wording
from ...record.public import Interaction, Interval
from ...stats import sparse
from .effects import Effects
from .pairs import Pairs

_CANDIDATES = 200  # products of two factors that the sums resemble most
_LEADERS = 20  # important factors whose products are all tried
_STRICTER = 10  # than the choice of effects, since a false alarm sends the user on a needless search
_ALARM = 0.002  # the level of the tests, which have few degrees of freedom
_REPEATABLE = 6  # what two runs of a pair share, over what sets them apart
_SPARE_PAIRS = 10
_ROUND_OFF = 1e-10  # of the output's size


@dataclass(frozen=True)
class Sums:
    """`of_products` is what the `interactions` add to each pair's mean, and `residuals` the rest."""

    interactions: list[Interaction]
    of_products: np.ndarray
    residuals: np.ndarray
    df: int


def in_sums(pairs: Pairs, values: np.ndarray, effects: Effects, confidence: float) -> Sums:
    n, means = len(values), values.mean(axis=1)
    base, signs = pairs.in_sums(n), pairs.differences(n)[:, pairs.starts] * (pairs.sizes == 2)
    if n < 2 * base.shape[1] + _SPARE_PAIRS or np.ptp(means) <= _ROUND_OFF * np.abs(values).max():
        return Sums([], np.zeros(n), np.zeros(n), 0)
    Q = np.linalg.qr(base)[0]
    y = means - Q @ (means @ Q)
    likeness = np.triu(np.abs(signs.T * y @ signs), 1)
    found = list(itertools.combinations(sorted(effects.important[:_LEADERS]), 2))
    found += [divmod(at, len(likeness)) for at in np.argsort(-likeness, axis=None)[:_CANDIDATES].tolist()]
    found = [each for each in dict.fromkeys(found) if likeness[each]]
    products = signs[:, [i for i, _ in found]] * signs[:, [j for _, j in found]]
    X = products - Q @ (Q.T @ products)
    chosen = sparse.select(X, y, _STRICTER * likeness.size // 2 + 1)
    fit = sparse.beside(X, y, chosen)
    df = fit.df - base.shape[1]
    # The intervals allow for the choice among all pairs of factors.
    t = stdtrit(df, 1 - (1 - confidence) / max(len(likeness) * (len(likeness) - 1), 2)) * (fit.df / df) ** 0.5
    interactions: list[Interaction] = [
        {
            "factors": [pairs.axes[j].name for j in found[i]],
            "effect": _around(4 * fit.estimate[i], 4 * t * fit.se[i]),
        }
        for i in sorted(chosen, key=lambda i: -abs(fit.estimate[i]))
        if abs(fit.estimate[i]) > _ROUND_OFF * np.abs(values).max()
    ]
    return Sums(interactions, products[:, chosen] @ fit.estimate[chosen], fit.residuals, df)


def curvature(pairs: Pairs, values: np.ndarray, effects: Effects, sums: Sums) -> Interval:
    """The mean at the ends less that in the middle. `values` are by the settings of `Pairs.with_middles`."""
    gaps = values[:, :2].mean(axis=1) - values[:, 2:].mean(axis=1) - sums.of_products[: len(values)]
    rounding = effects.slopes.estimate[effects.slopes.chosen] @ pairs.off_centre[effects.slopes.chosen]
    half = stdtrit(len(gaps) - 1, 1 - _ALARM / 2) * gaps.std(ddof=1) / np.sqrt(len(gaps))
    return _around(gaps.mean() + rounding, half + _ROUND_OFF * np.abs(values).max())


def is_open(bend: Interval, threshold: float) -> bool:
    """Whether it may be nothing, and may also matter."""
    low, high = bend["low"] or 0.0, bend["high"] or 0.0
    return low <= 0 <= high and max(high, -low) > threshold


def sentences(effects: Effects, sums: Sums, bend: Interval | None, gaps: np.ndarray) -> Iterator[str]:
    """Of what is clear, and as large as the threshold. `gaps` are between pairs and their repeats."""
    threshold = effects.threshold
    if large := [each for each in sums.interactions if abs(each["effect"]["estimate"]) >= threshold]:
        (one, other), size = large[0]["factors"], wording.number(abs(large[0]["effect"]["estimate"]), 2)
        more = [" with ".join(each["factors"]) for each in large[1:]]
        yield f"The effect of {one} differs by {size} between the ends of {other}."
        if more:
            yield f"Other interactions: {wording.some(more)}."
    if bend and abs(bend["estimate"]) >= threshold and (bend["low"] or 0) * (bend["high"] or 0) > 0:
        side = "lower" if bend["estimate"] > 0 else "higher"
        yield (
            f"In the middle of the ranges it is {wording.number(abs(bend['estimate']), 2)} {side} than the "
            "average of their ends, so some factor acts through a curve."
        )
    if len(gaps):
        rest = _beyond(sums.residuals, sums.df, gaps.mean(axis=1))
        if len(effects.slopes.chosen) == len(effects.slopes.estimate):  # or else small effects are among it
            rest += _beyond(effects.slopes.residuals, effects.slopes.df, gaps[:, 0] - gaps[:, 1]) / 4
        if 2 * rest**0.5 >= threshold:
            yield (
                "Interactions that could not be named move it as much as an effect of "
                f"{wording.number(2 * rest**0.5, 2)} would."
            )


def _beyond(residuals: np.ndarray, df: int, gaps: np.ndarray) -> float:
    """The variance of the residuals beyond that of noise, if it is clear.

    Long tails fool the F test, so the repeated pairs must also show it by themselves.
    """
    again = residuals[: len(gaps)] + gaps / 2
    if again @ again < _REPEATABLE * (gaps @ gaps) / 4:
        return 0.0
    seen, noise = float(residuals @ residuals) / max(df, 1), float(np.mean(gaps**2)) / 2
    return seen - noise if not noise or (df and fdtrc(df, len(gaps), seen / noise) < _ALARM) else 0.0


def _around(estimate: float, half: float) -> Interval:
    return {"estimate": float(estimate), "low": float(estimate - half), "high": float(estimate + half)}
