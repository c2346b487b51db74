"""The shortest step that meets linear constraints within a box, for many rows at once."""

import numpy as np

_GUESSES = 8  # of the active set, which mostly settles in three; a row that is left is solved alone
_FEW = 4  # rows: up to here, solving each alone is the faster
_EXACT = 1e-11  # of the largest violation


def shortest_steps(
    slopes: np.ndarray,
    room: np.ndarray,
    equal: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    slack: np.ndarray,
) -> np.ndarray:
    """For each row the least d in the box with `slopes @ d <= room`, or `==` where `equal`; else NaN.

    `slopes` is rows by constraints by variables. A constraint may be missed by its `slack`, if it must.
    """
    lengths = np.sqrt(np.einsum("nrk,nrk->nr", slopes, slopes))
    is_flat = lengths == 0
    hopeless = (is_flat & (np.where(equal, np.abs(room), -room) > slack)).any(axis=1)
    lengths[is_flat] = 1
    room = np.where(is_flat, 0, room / lengths)
    unit = np.where(equal, np.abs(room), -room).max(axis=1, keepdims=True)
    unit[unit <= 0] = 1
    A, b, low, high = slopes / lengths[..., None], room / unit, box[0] / unit, box[1] / unit
    steps = _by_active_sets(A, b, equal, low, high) if len(b) > _FEW else np.full(low.shape, np.nan)
    least, most = (
        np.where(A > 0, A * one[:, None], np.where(A < 0, A * other[:, None], 0)).sum(axis=2)
        for one, other in ((low, high), (high, low))
    )
    spare = slack / lengths / unit / 4 + 1e-15
    hopeless |= (np.maximum(least - b, np.where(equal, b - most, 0)) > spare + _EXACT).any(axis=1)
    for i in np.flatnonzero(np.isnan(steps[:, 0]) & ~hopeless):
        steps[i] = _alone(A[i], b[i], equal, low[i], high[i], spare[i])
    steps[hopeless] = np.nan
    return np.asarray(steps * unit)


def _by_active_sets(
    A: np.ndarray, b: np.ndarray, equal: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Newton's method on the multipliers. It may cycle, and then leaves NaN."""
    steps, rows = np.full(low.shape, np.nan), np.arange(len(b))
    prices, identity = np.zeros(b.shape), np.eye(b.shape[1])
    for _ in range(_GUESSES):
        wanted = -np.einsum("nr,nrk->nk", prices, A)
        step = np.clip(wanted, low, high)
        over = np.einsum("nrk,nk->nr", A, step) - b
        done = (np.where(equal | (prices != 0), np.abs(over), over) <= _EXACT).all(axis=1)
        done &= (equal | (prices >= 0)).all(axis=1)
        steps[rows[done]] = step[done]
        if done.all():
            break
        rows, A, b, low, high, prices, wanted, step, over = (
            each[~done] for each in (rows, A, b, low, high, prices, wanted, step, over)
        )
        active, free = equal | (prices + over > 0), (wanted == step) & (low < high)
        moving = A * active[..., None] * free[:, None]
        owed = (np.einsum("nrk,nk->nr", A, step * ~free) - b) * active
        normal = moving @ moving.transpose(0, 2, 1) + identity * (~active + 1e-14)[..., None]
        prices = np.linalg.solve(normal, owed[..., None])[..., 0]
    return steps


def _alone(
    A: np.ndarray, b: np.ndarray, equal: np.ndarray, low: np.ndarray, high: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """Lawson and Hanson's least-distance programming, by non-negative least squares."""
    from scipy.optimize import nnls

    k = len(low)
    G, target = np.vstack([-A, A[equal], np.eye(k), -np.eye(k)]), np.eye(k + 1)[k]
    for give in (0 * spare, spare):
        h = np.concatenate([-b - give, (b - give)[equal], low, -high])
        E = np.column_stack([G, h])[h > -1e12].T
        try:
            residual = E @ nnls(E, target, maxiter=30 * len(h))[0] - target
        except (RuntimeError, np.linalg.LinAlgError):
            continue
        if residual[k] < -1e-14:
            step = -residual[:k] / residual[k]
            if (G @ step - h).min() > -1e-6 * (1 + np.abs(step).max()):
                return np.asarray(np.clip(step, low, high))
    return np.full(k, np.nan)
