"""Regression of y (n) on X (n, k), where k may exceed n and few columns count. There is no constant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

_CHANCE = 0.02  # that a column of pure noise gets in at a step, which makes the others look too precise
_LOOK_AHEAD = 12  # steps past the best so far, since the first of many equal effects explains little
_SPARE_ROWS = 10  # beyond the columns, before all are fitted at once
_EXACT = 1e-20  # of the sum of squares: what round-off leaves
_APART = 1e-8  # of a column's sum of squares: with less left, it follows from the chosen ones


@dataclass(frozen=True)
class Slopes:
    """Of each column, when it is fitted beside the `chosen` ones. Infinite errors mark what is unknown."""

    chosen: list[int]
    estimate: np.ndarray
    se: np.ndarray
    df: int
    residuals: np.ndarray


def select(X: np.ndarray, y: np.ndarray, among: int | None = None) -> list[int]:
    """Forward selection, then backward, to the largest ln(y'y / RSS) - Σ_steps ln(1 + t²/df). Own rule.

    t is Bonferroni's critical value for `among` columns: all of X, or those from which X's were picked.
    """
    n, among = len(y), among or X.shape[1]
    df = np.arange(1, n)
    costs = np.log1p(stdtrit(df, _CHANCE / 2 / among) ** 2 / df)  # by df less one
    squares = np.einsum("ij,ij->j", X, X)
    left, rest, floor = squares.copy(), y.astype(float), _EXACT * float(y @ y)
    path: list[int] = []
    basis, scores = np.empty((0, n)), [0.0]
    while len(path) < min(n // 2, X.shape[1], 2 * int(np.argmax(scores)) + _LOOK_AHEAD):
        gains = np.where(left > _APART * squares, (rest @ X) ** 2 / np.maximum(left, 1e-300), 0)
        if (before := float(rest @ rest)) <= floor or not gains.any():
            break
        path.append(int(gains.argmax()))
        new = X[:, path[-1]] - basis @ X[:, path[-1]] @ basis
        basis = np.vstack([basis, new := new / np.linalg.norm(new)])
        rest, left = rest - new * (new @ rest), left - (new @ X) ** 2
        scores.append(scores[-1] + np.log(before / max(rest @ rest, floor)) - costs[n - len(path) - 1])
    best: tuple[float, list[int]] = (0.0, [])
    inverse = np.linalg.inv(X[:, path].T @ X[:, path])
    slopes = inverse @ (y @ X[:, path])
    residual = max(float(rest @ rest), floor)
    while path:  # backwards, since an early choice may have stood in for later ones
        score = np.log(y @ y / residual) - costs[n - len(path) - 1 :].sum()
        best = max(best, (float(score), list(path)))
        losses = slopes**2 / inverse.diagonal()
        i = int(losses.argmin())
        step, others = inverse[i] / inverse[i, i], np.arange(len(path)) != i
        slopes = (slopes - step * slopes[i])[others]
        inverse = (inverse - np.outer(step, inverse[i]))[np.ix_(others, others)]
        residual += float(losses[i])
        del path[i]
    return best[1]


def fit(X: np.ndarray, y: np.ndarray) -> Slopes:
    """With all columns at once if there are rows enough, unless a choice of them is clearly more precise.

    In a random design the columns that are left out act as noise, so that the errors allow for them.
    """
    n, k = X.shape
    full = None
    if n >= k + _SPARE_ROWS and np.linalg.matrix_rank(X.T @ X, hermitian=True) == k:
        full = beside(X, y, list(range(k)))
        if n >= 2 * k:
            return full
    few = beside(X, y, select(X, y))
    return full if full and np.median(full.se) < np.median(few.se) else few


def beside(X: np.ndarray, y: np.ndarray, chosen: list[int]) -> Slopes:
    """OLS on the chosen columns. Any other gets x'e / x'x ± σ/√(x'x), with x its part orthogonal to those."""
    Q, R = np.linalg.qr(X[:, chosen])
    residuals, df = y - Q @ (y @ Q), len(y) - len(chosen)
    variance, squares = float(residuals @ residuals) / df, np.einsum("ij,ij->j", X, X)
    left = squares - np.sum((Q.T @ X) ** 2, axis=0)
    is_known = left > _APART * squares
    left = np.where(is_known, left, 1)
    estimate, se = residuals @ X / left * is_known, np.where(is_known, np.sqrt(variance / left), np.inf)
    inverse = np.linalg.inv(R)
    estimate[chosen], se[chosen] = inverse @ (y @ Q), np.sqrt(variance * np.sum(inverse**2, axis=1))
    return Slopes(chosen, estimate, se, df, residuals)


def together(
    X: np.ndarray, y: np.ndarray, chosen: Sequence[int], group: Sequence[int]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The OLS slopes of a group of columns beside the chosen ones, and their HC3 covariance (MacKinnon and
    White 1985), which allows for unequal noise. None while there are too few rows."""
    Z = X[:, [*group, *(j for j in chosen if j not in group)]]
    gram = Z.T @ Z
    if len(Z) < Z.shape[1] + _SPARE_ROWS or np.linalg.matrix_rank(gram, hermitian=True) < len(gram):
        return None
    weights = np.linalg.solve(gram, Z.T)
    slopes, free = weights @ y, 1 - np.einsum("ij,ji->i", Z, weights)
    if free.min() < _APART:
        return None
    influence = weights[: len(group)] * (y - Z @ slopes) / free
    return slopes[: len(group)], influence @ influence.T
