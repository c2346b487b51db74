"""Sparse polynomial chaos: f = Σ c_a ψ_a, with ψ_a products of orthonormal polynomials (Sudret 2008).

Of independent factors, each c_a² is a part of var(f), and belongs to the factors of its term a.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

Term = tuple[tuple[int, int], ...]  # factors in order, each with its degree; empty for the constant

_DEGREE = 24  # at most: a step in one factor then leaves about 2% of its variance
_MOST_CONTRASTS = 64  # between a factor's levels; any others are left to the misfit
_FIRST_DEGREES = 8  # that are tried of each factor by itself, since a wave has nothing in the lowest
_AHEAD = 2  # degrees beyond a factor's highest so far, since a symmetric effect skips every other
_ROWS_A_TERM, _MOST_TERMS = 4, 400
_ROUNDS, _FEWEST_ADDED = 12, 12
_NEGLIGIBLE = 1e-5  # of the variance: a term that no index would show


@dataclass(frozen=True)
class Marginal:
    """One factor, uniform on 0..1. `cuts` divide that range among its values, where those are few."""

    cuts: np.ndarray | None = None
    is_ordered: bool = True

    def polynomials(self, unit: np.ndarray) -> np.ndarray:
        """(n, degrees), from degree 1: √(2d + 1) P_d(2u - 1), orthonormalized anew over few values."""
        if self.cuts is None:
            return (legvander(2 * unit - 1, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1))[:, 1:]
        edges = np.concatenate([[0], self.cuts, [1]])
        roots = np.sqrt(np.diff(edges))[:, None]
        plain = legvander(edges[:-1] + edges[1:] - 1, min(len(self.cuts), _MOST_CONTRASTS))
        return (np.linalg.qr(roots * plain)[0] / roots)[np.searchsorted(self.cuts, unit, "right"), 1:]


class ChaosBasis:
    """Each factor's polynomials at some points of the unit cube."""

    def __init__(self, marginals: Sequence[Marginal], unit: np.ndarray) -> None:
        self.marginals, self.n = marginals, len(unit)
        self.tables = [marginal.polynomials(unit[:, j]).T for j, marginal in enumerate(marginals)]

    def rows(self, terms: Sequence[Term]) -> np.ndarray:
        """ψ (terms, n)."""
        found = np.ones((len(terms), self.n))
        for row, term in zip(found, terms, strict=True):
            for j, degree in term:
                row *= self.tables[j][degree - 1]
        return found


@dataclass(frozen=True)
class Expansion:
    """`residuals` (n) are leave-one-out, e_i / (1 - h_i). `influence` (terms, n) is W times those."""

    terms: list[Term]
    coefficients: np.ndarray
    fitted: np.ndarray
    residuals: np.ndarray
    influence: np.ndarray
    cut: float  # the squared t that chance reaches among so many terms

    @property
    def errors(self) -> np.ndarray:
        """The coefficients' variances, Σ_i influence², under any noise (HC3: MacKinnon and White 1985)."""
        return np.asarray(np.sum(self.influence**2, axis=1))

    @property
    def selection_bias(self) -> np.ndarray:
        """Of each c², for being chosen as large: c²/2 at t² = cut, falling to 0 at twice that. Own rule."""
        squares = self.coefficients**2
        return squares / 2 * np.clip(2 - squares / (self.cut * self.errors + 1e-9 * squares + 1e-300), 0, 1)

    def predict(self, basis: ChaosBasis) -> np.ndarray:
        return np.asarray(self.coefficients @ basis.rows(self.terms))


def fit(basis: ChaosBasis, y: np.ndarray, start: Sequence[Term] = (), strictness: float = 1) -> Expansion:
    """Stepwise least squares on y (n), in which a term needs t² > `strictness` times the cut. Own rule."""
    centre, spread = float(y.mean()), float(y.std())
    z = (y - centre) / (spread or 1)
    terms, most = list(start) or [()], min(basis.n // _ROWS_A_TERM, _MOST_TERMS)
    rows, cut = basis.rows(terms), 1.0
    residuals = z - _inverse(rows) @ (rows @ z) @ rows
    for _ in range(_ROUNDS if np.ptp(y) else 0):
        new, cut = _candidates(basis, terms, residuals, max(_FEWEST_ADDED, len(terms) // 2))
        tried, rows = terms + new, np.vstack([rows, basis.rows(new)])
        kept, coefficients = _pruned(rows, z, strictness * cut, most)
        before, terms, rows = terms, [tried[i] for i in kept], rows[kept]
        residuals = z - coefficients @ rows
        if set(terms) <= set(before):
            break
    weights = _inverse(rows) @ rows
    coefficients = weights @ z * spread
    free = np.maximum(1 - np.einsum("ij,ij->j", weights, rows), 1e-3)
    residuals = (y - centre - coefficients @ rows) / free
    coefficients[0] += centre
    return Expansion(terms, coefficients, coefficients @ rows, residuals, weights * residuals, cut)


def _inverse(rows: np.ndarray) -> np.ndarray:
    """(ψψ' + 1e-9 n I)⁻¹, which exists even where these points cannot tell the terms apart."""
    return np.linalg.inv(rows @ rows.T + 1e-9 * rows.shape[1] * np.eye(len(rows)))


def _candidates(
    basis: ChaosBasis, terms: list[Term], residuals: np.ndarray, count: int
) -> tuple[list[Term], float]:
    """The terms one factor from a known one with the largest (ψ'e)²/ψ'ψ, and the cut, 2 ln(tried + 2)."""
    highest = [0] * len(basis.marginals)
    for j, degree in (part for term in terms for part in term):
        highest[j] = max(highest[j], degree)
    stems = [*terms, *(term[:i] + term[i + 1 :] for term in terms for i in range(len(term)))]
    # Factors may act together that do nothing alone.
    stems += [((j, d + 1),) for j, table in enumerate(basis.tables) for d in range(min(len(table), _AHEAD))]
    stems = list(dict.fromkeys(stems))
    scores: dict[Term, float] = {}
    tried = 0
    for some, least in ((stems[:1], _FIRST_DEGREES), (stems[1:], 0)):
        parts = [
            (j, degree + 1)
            for j, (marginal, table) in enumerate(zip(basis.marginals, basis.tables, strict=True))
            for degree in range(len(table))
            if not marginal.is_ordered or degree < max(highest[j] + _AHEAD, least)
        ]
        left = basis.rows(some).astype(np.float32)
        right = np.array([basis.tables[j][degree - 1] for j, degree in parts], np.float32)
        gains = ((left * residuals.astype(np.float32)) @ right.T) ** 2 / (left**2 @ (right**2).T + 1e-9)
        gains[involving(some, len(highest)).T[:, [j for j, _ in parts]]] = 0
        tried += int(np.count_nonzero(gains))
        for at in np.argsort(-gains, axis=None)[: 3 * count].tolist():
            if gain := float(gains.flat[at]):
                scores[tuple(sorted((*some[at // len(parts)], parts[at % len(parts)])))] = gain
    known = set(terms)
    best = sorted((term for term in scores if term not in known), key=lambda term: -scores[term])
    return best[:count], 2 * math.log(tried + 2)


def _pruned(rows: np.ndarray, z: np.ndarray, cut: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Backward elimination of terms with t² < cut: the places of those that stay, and their coefficients."""
    inverse, n = _inverse(rows), len(z)
    coefficients, kept = inverse @ (rows @ z), np.ones(len(rows), bool)
    residuals = z - coefficients @ rows
    squares = float(residuals @ residuals)
    # Where the errors are larger, chance makes larger terms.
    local = np.maximum(rows**2 @ residuals**2 / (np.sum(rows**2, axis=1) * squares / n + 1e-300), 1)
    while (count := int(kept.sum())) > 1:
        gains = np.where(kept, coefficients**2 / np.where(kept, inverse.diagonal(), 1), np.inf)
        ratios = gains / np.maximum(cut * local * squares / max(n - count, 1), _NEGLIGIBLE * n)
        i = 1 + int(ratios[1:].argmin())
        if ratios[i] > 1 and count <= most:
            break
        step = inverse[i] / inverse[i, i]
        coefficients, inverse = coefficients - step * coefficients[i], inverse - np.outer(step, inverse[i])
        squares, kept[i] = squares + gains[i], False
    return np.flatnonzero(kept), coefficients[kept]


def involving(terms: Sequence[Term], factors: int) -> np.ndarray:
    """Factors by terms: whether the term has the factor."""
    found = np.zeros((factors, len(terms)), bool)
    for i, term in enumerate(terms):
        for j, _ in term:
            found[j, i] = True
    return found
