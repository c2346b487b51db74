"""Least squares with coefficients that cannot be negative."""

import numpy as np
from scipy import optimize


def least_squares(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """The b ≥ 0 that minimizes |Xb - y| (Lawson and Hanson 1974), and that norm."""
    try:
        return optimize.nnls(X, y)
    except (RuntimeError, np.linalg.LinAlgError):  # SciPy 1.12 to 1.14, on columns that are nearly dependent
        size = np.linalg.norm(X, axis=0) + 1e-300
        found = optimize.lsq_linear(X / size, y, (0, np.inf), method="bvls").x / size
        return found, float(np.linalg.norm(X @ found - y))
