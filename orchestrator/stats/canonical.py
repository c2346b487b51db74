"""Canonical and ridge analysis of a quadratic b'x + x'Bx in coded units, with b (k) and B (k, k)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

_FLAT = 0.01  # an eigenvalue below this share of the largest makes a ridge


@dataclass(frozen=True)
class Canonical:
    """On a ridge, `point` is the point of its crest nearest the centre. Eigenvalues descend."""

    point: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray  # in columns
    kind: str


def canonical(b: np.ndarray, B: np.ndarray) -> Canonical:
    """The stationary point -B⁺b / 2, classified by the eigenvalues of B (Box and Wilson 1951)."""
    values, vectors = np.linalg.eigh(B)
    values, vectors = values[::-1], vectors[:, ::-1]
    curved = np.abs(values) > max(_FLAT * np.abs(values).max(), 1e-10 * np.abs(b).max())
    point = -0.5 * vectors[:, curved] @ (vectors[:, curved].T @ b / values[curved])
    kind = "maximum" if values[0] < 0 else "minimum" if values[-1] > 0 else "saddle"
    return Canonical(point, values, vectors, kind if curved.all() else "ridge")


def ridge_point(b: np.ndarray, B: np.ndarray, distance: float) -> np.ndarray:
    """The highest point with |x| = distance: (μI - B)⁻¹ b / 2, with μ above B's eigenvalues (Draper 1963)."""
    values, vectors = np.linalg.eigh(B)
    size = max(np.abs(values).max(), np.abs(b).max()) or 1.0
    gaps, pull = (values[-1] - values) / size, vectors.T @ b / (2 * size)

    def excess(log_shift: float) -> float:
        return float(np.linalg.norm(pull / (gaps + np.exp(log_shift)))) - distance

    if excess(-40) <= 0:  # nothing pulls along the top eigenvector, which takes the rest of the distance
        x = pull / (gaps + np.exp(-40))
        x[-1] = np.sqrt(max(distance**2 - x[:-1] @ x[:-1], 0))
        return vectors @ x
    return vectors @ (pull / (gaps + np.exp(brentq(excess, -40, 40, xtol=1e-14))))
