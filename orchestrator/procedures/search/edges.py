"""Where the simulator begins to fail: at once, as at a pole, or ever more often, as where a solver strains.

Each edge is a plane: its normal, which points toward the failures, and its distance from the origin.
"""

from collections import defaultdict

import numpy as np
from scipy.special import chdtrc, expit, logit, xlogy

from ...values import Setting
from .evidence import Evidence, Observation

Plane = tuple[np.ndarray, float]

_NEAR = 3  # half-widths
_AIM, _LEAST_AIM = 0.5, 0.002  # of max_failures, which leaves room for the fit's error; and as a share
_SIGNIFICANT = 1e-3  # small, since the question is asked at every step
_SPLIT_SEEDS = 3  # that failed at one setting and worked at another, before the setting is blamed


def _logistic(X: np.ndarray, failed: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """With a weak ridge, which separable data needs."""
    b = np.zeros(X.shape[1])
    for _ in range(20):
        p = expit(np.clip(X @ b, -30, 30))
        curvature = (X.T * (runs * (p * (1 - p) + 1e-3))) @ X + 0.02 * np.eye(len(b))
        b += np.linalg.solve(curvature, X.T @ (failed - runs * p) - 0.02 * b)
    return b


def sheer(z: np.ndarray, fails: np.ndarray) -> Plane | None:
    """Between the origin and the nearby places where nothing works."""
    distances = np.linalg.norm(z, axis=1)
    near = (distances < _NEAR) & ((distances > 0) | ~fails)
    z, fails = z[near], fails[near]
    if not fails.any():
        return None
    b = _logistic(np.column_stack([z, np.ones(len(z))]), fails, np.ones(len(z)))
    if (size := np.linalg.norm(b[:-1])) < 1:
        return None  # failures that strike anywhere are no wall
    normal = b[:-1] / size
    return normal, max(0.0, min(-b[-1] / size, float(np.median(z[fails] @ normal))) * 0.7)


def _blames_settings(rows: list[Observation]) -> bool:
    """A bad seed fails wherever it is tried, and would seem to mark the places of its block."""
    blocks = defaultdict(list)
    for each in rows:
        blocks[each.block].append(each.point)
    split = 0
    for points in blocks.values():
        for seed in {seed for point in points for seed in point.failures if seed < point.used}:
            split += any(seed < point.used and seed not in point.failures for point in points)
    return split >= _SPLIT_SEEDS


def around(evidence: Evidence, place: np.ndarray, widths: np.ndarray) -> list[Observation]:
    """All that was measured near the place, if any of it failed."""
    if evidence.is_exact or not evidence.has_failures:
        return []
    domain, rows = evidence.domain, list(evidence.measured.values())
    apart = np.abs(np.array([each.place for each in rows]) - place)
    reach = np.where(domain.numeric, _NEAR * np.maximum(widths, domain.first_widths), 0)
    rows = [each for each, is_near in zip(rows, (apart <= reach).all(axis=1), strict=True) if is_near]
    return rows if any(each.point.failed for each in rows) else []


def gradual(evidence: Evidence, place: np.ndarray, widths: np.ndarray) -> Plane | None:
    """Where failures reach half of `max_failures`, in `widths` of the numeric factors from the place."""
    rows, numeric = around(evidence, place, widths), evidence.domain.numeric
    share = evidence.plan.study.simulator.max_failures
    failed, runs = (
        np.array([getattr(each.point, key) for each in rows], float) for key in ("failed", "used")
    )
    if not (numeric.any() and share < 1 and ((failed > 0) & (failed < runs)).any()):
        return None
    if evidence.plan.paired and not _blames_settings(rows):
        return None
    units = np.maximum(widths, evidence.domain.first_widths)[numeric]
    z = (np.array([each.place for each in rows]) - place)[:, numeric] / units
    X = np.column_stack([z, np.ones(len(z))])
    b = _logistic(X, failed, runs)

    def likelihood(p: np.ndarray) -> float:
        return float(np.sum(xlogy(failed, p) + xlogy(runs - failed, 1 - p)))

    gained = likelihood(expit(np.clip(X @ b, -30, 30))) - likelihood(failed.sum() / runs.sum())
    if not chdtrc(z.shape[1], 2 * max(gained, 0)) < _SIGNIFICANT:
        return None
    slope = b[:-1] / units * widths[numeric]
    size = float(np.linalg.norm(slope))
    return slope / size, float(logit(max(_AIM * share, _LEAST_AIM)) - b[-1]) / size


def inside(evidence: Evidence, setting: Setting, widths: np.ndarray, slack: float) -> Setting:
    """The setting, moved back to a gradual edge if it is more than `slack` half-widths beyond."""
    domain, place = evidence.domain, evidence.domain.place_of(setting)
    if (edge := gradual(evidence, place, widths)) is None or edge[1] > -slack:
        return setting
    normal, distance = edge[0], max(edge[1], -_NEAR * np.max(domain.first_widths / widths, initial=1))
    step = np.zeros(len(place))
    step[domain.numeric] = distance * normal * widths[domain.numeric]
    # A whole factor that carries the edge is rounded away from it.
    step[domain.numeric] -= 0.49 * np.sign(normal) * (domain.integer[domain.numeric] & (np.abs(normal) > 0.5))
    return domain.setting(place + step, widths)
