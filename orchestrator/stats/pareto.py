"""Points that no other beats, and the volume that they dominate. Every objective is minimized."""

import math

import numpy as np

_DIRECTIONS = {2: 400, 3: 900}  # by the objectives


def beats(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(n, m): whether a row of `a` is no worse than one of `b` in any objective, and better in one."""
    return np.asarray((a[:, None] <= b).all(axis=2) & (a[:, None] < b).any(axis=2))


def unbeaten(y: np.ndarray) -> np.ndarray:
    """The positions of those rows, the first of any that are equal."""
    left, found = np.lexsort(y.T[::-1]), []
    while len(left):
        found.append(left[0])
        left = left[(y[left] < y[left[0]]).any(axis=1)]
    return np.array(found, int)


class Hypervolume:
    """Of the box between `best` and `worst`, as a share, in polar coordinates (Deng and Zhang 2019).

    It is the mean over directions of the longest reach of any point, to the power of the objectives.
    """

    def __init__(self, best: np.ndarray, worst: np.ndarray) -> None:
        self._worst, self._sizes, count = worst, np.maximum(worst - best, 1e-100), _DIRECTIONS[len(best)]
        even = (np.arange(count) + 0.5) / count
        if len(best) == 2:
            self._directions = np.column_stack([np.cos(even * np.pi / 2), np.sin(even * np.pi / 2)])
        else:  # a Fibonacci lattice on an eighth of the sphere
            turns, radii = ((np.arange(count) + 0.5) * (5**0.5 - 1) / 2) % 1 * np.pi / 2, np.sqrt(1 - even**2)
            self._directions = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), even])
        self._weight = (math.pi / 4 if len(best) == 2 else math.pi / 6) / count

    def _parts(self, y: np.ndarray) -> np.ndarray:
        gains = np.maximum(self._worst - y, 0) / self._sizes
        reaches = np.minimum.reduce(
            [np.outer(each, 1 / own) for each, own in zip(gains.T, self._directions.T, strict=True)]
        )
        return np.asarray(self._weight * reaches ** y.shape[1], np.float32)

    def of(self, y: np.ndarray) -> float:
        return float(self._parts(y).max(axis=0, initial=0).sum())

    def added(self, y: np.ndarray, beside: np.ndarray) -> np.ndarray:
        """By each row alone."""
        return _added(self._parts(y), self._parts(beside))

    def best_few(self, y: np.ndarray, count: int, least: float = 0.0, exchanges: int = 0) -> list[int]:
        """Rows that dominate most together: each greedily, while it adds over `least`.

        Then each in turn is exchanged for the best, so many times.
        """
        parts, chosen = self._parts(y), list[int]()
        while len(chosen) < count and ((gains := _added(parts, parts[chosen])).max() > least or not chosen):
            chosen.append(int(np.argmax(gains)))
        for _ in range(exchanges * len(chosen)):
            chosen = [*chosen[1:], int(np.argmax(_added(parts, parts[chosen[1:]])))]
        return list(dict.fromkeys(chosen))


def _added(parts: np.ndarray, beside: np.ndarray) -> np.ndarray:
    known = beside.max(axis=0, initial=0)
    return np.asarray(np.maximum(parts, known).sum(axis=1) - known.sum())
