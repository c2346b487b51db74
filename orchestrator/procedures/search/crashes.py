"""Where the simulator fails: a logistic regression of the failures on the factors and their squares."""

import numpy as np
from scipy.special import bdtrc, chdtrc, expit, logit, xlogy

from ...campaign import Point
from .evidence import Evidence, Rows
from .window import Window

_SIGNIFICANT = 0.01  # failures that the factors explain no better than this strike anywhere
_RIDGE = 0.02  # which separable data needs
ANSWER, TRIAL = 0.02, 0.1  # the chances of a failure that these may have, beyond the usual one


def _blames_settings(rows: Rows) -> bool:
    """A bad seed fails wherever it is tried, and would seem to mark the settings of its block."""
    for block in np.unique(rows.blocks[[point.failed > 0 for point in rows.points]]):
        points = rows.points[rows.blocks == block]
        seeds = {seed for point in points for seed in point.failures if seed < point.used}
        if any(seed < point.used and seed not in point.failures for seed in seeds for point in points):
            return True
    return False


class Crashes:
    def __init__(self, window: Window, rows: Rows) -> None:
        self._window, self._b, self.usual = window, None, 0.0
        runs = np.array([point.used for point in rows.points], float)
        failed = runs - rows.counts
        if not 0 < failed.sum() < runs.sum():
            return
        if window.plan.paired and (failed < runs)[runs > 1].all() and not _blames_settings(rows):
            return
        X = self._terms(window.space.code(rows.values))
        b, ridge = np.zeros(X.shape[1]), _RIDGE * np.eye(X.shape[1])
        for _ in range(25):
            p = expit(np.clip(X @ b, -30, 30))
            information = (X.T * (runs * (p * (1 - p) + 1e-3))) @ X
            b += np.linalg.solve(information + ridge, X.T @ (failed - runs * p) - ridge @ b)
        p, share = expit(np.clip(X @ b, -30, 30)), failed.sum() / runs.sum()
        gained = np.sum(xlogy(failed, p / share) + xlogy(runs - failed, (1 - p) / (1 - share)))
        if chdtrc(X.shape[1] - 1, 2 * max(gained, 0)) < _SIGNIFICANT:
            safest = np.argsort(p, kind="stable")[: len(p) // 5 + 1]
            self._b, self.usual = b, min(float(failed[safest].sum() / runs[safest].sum()), 0.5)

    @property
    def has_a_pattern(self) -> bool:
        return self._b is not None

    def _terms(self, codes: np.ndarray) -> np.ndarray:
        axes = self._window.space.axes
        numeric = np.arcsinh(codes[:, self._window.free])  # far runs count, but as less far
        levels = [codes[:, [j]] == np.arange(axis.size) for j, axis in enumerate(axes) if axis.levels]
        return np.column_stack([np.ones(len(codes)), numeric, numeric**2, *levels])

    def excess(self, codes: np.ndarray, chance: float) -> np.ndarray:
        """As a limit that holds below 0."""
        if self._b is None:
            return np.full(len(codes), -1.0)
        return np.asarray(self._terms(codes) @ self._b - logit(min(self.usual + chance, 0.9)))


def are_likely_at(point: Point, evidence: Evidence) -> bool:
    """Whether its runs fail more often than those of the settings that are clear of any such region."""
    if not point.failed:
        return False
    found = Crashes(Window.first(evidence.plan, point.factors), rows := evidence.rows())
    if found.has_a_pattern:
        return point.failed > (found.usual + ANSWER) * point.used
    others = [each for each in rows.points if each is not point]
    usual = sum(each.failed for each in others) / max(sum(each.used for each in others), 1)
    return bool(bdtrc(point.failed - 1, point.used, min(usual + ANSWER, 1)) < _SIGNIFICANT)
