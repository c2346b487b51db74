"""Runs for effects under common random numbers, whose errors cancel only among points with equal counts."""

import numpy as np

_POINTS_A_TERM = 1.5
_OLD_POINT = 0.25  # how much less the busiest point may tell than a new one, and still be chosen


def levelled_runs(X: np.ndarray, counts: np.ndarray, size: int) -> dict[int, int]:
    """So many runs, by candidate. `X` (n, q) has the candidates' terms, and `counts` (n) their runs so far.

    The points are chosen one by one as for a D-optimal design (Wynn 1970), and the lowest counts are raised.
    """
    information, chosen = 1e-3 * X.T @ X / len(X), list[int]()
    for _ in range(min(len(X), int(_POINTS_A_TERM * X.shape[1]))):
        gains = np.einsum("ij,ij->i", X @ np.linalg.pinv(information, hermitian=True), X)
        gains *= 1 + _OLD_POINT * counts / counts.max()
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        information += np.outer(X[best], X[best])
    wanted = counts[chosen]
    for _ in range(size):
        wanted[wanted.argmin()] += 1
    return {j: int(count - counts[j]) for j, count in zip(chosen, wanted, strict=True) if count > counts[j]}
