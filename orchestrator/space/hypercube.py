"""The Latin hypercube (McKay, Beckman and Conover 1979)."""

import inspect

import numpy as np

_OPTIMIZED_CELLS = 2000  # points times factors: past this, improving the pairing takes too long


def latin_hypercube(
    size: int, factors: int, rng: np.random.Generator, *, centred: bool = False
) -> np.ndarray:
    """(size, factors), in the unit cube: each column has one point in each of `size` equal strata.

    `centred` puts them in the middle of their strata, and pairs them for a low discrepancy. That suits a
    design of few points, and is too slow for candidates.
    """
    if not centred:
        return np.asarray(
            (np.argsort(rng.random((size, factors)), axis=0) + rng.random((size, factors))) / max(size, 1)
        )
    from scipy.stats import qmc

    name = "rng" if "rng" in inspect.signature(qmc.LatinHypercube).parameters else "seed"  # before SciPy 1.15
    optimization = "random-cd" if size * factors <= _OPTIMIZED_CELLS else None
    return np.asarray(
        qmc.LatinHypercube(factors, scramble=False, optimization=optimization, **{name: rng}).random(size)
    )
