"""Designs that grow: the small first one, augmentation for a richer metamodel, and check points."""

import itertools
import math

import numpy as np

from ..space.region import Region
from ..space.space import Space
from . import classical
from .basis import Basis, term_count

_FRACTION_FACTORS = 8  # up to here resolution IV takes at most 16 points; beyond, Plackett-Burman is smaller
_CROSSED_POINTS = 3  # for each term at most, or else the levels are not crossed but picked
_CANDIDATES = 1024  # for augmentation, and at least four for each term
_SUPPORTED = 1.5  # the largest variance of a prediction, in those of one average, that needs no further point
_CHECKS_A_FACTOR, _FEWEST_CHECKS, _MOST_CHECKS = 2, 4, 12  # calibrated by benchmarks/verdicts.py
_CHECK_STEPS = {1: 41, 2: 21, 3: 9}  # of the candidates' lattice, by the number of factors; otherwise 5
_CHECK_CANDIDATES, _CHECK_CORNERS = 800, 128  # enough for that whole lattice in up to four factors
# Revealing two thirds of a bias is most of the job, since the confidence bound adds its own margin.
_REVEALED = 0.9
_OMISSIONS = 240  # a sixth of them bumps, a sixth waves, and the rest monomials
_PURE_POWERS = 0.4  # of the monomials, which chance alone would seldom give among many factors
_BUMP_WIDTH = 0.08  # squared, for each factor: narrow enough to fall between the design's levels
_FREQUENCIES = (2, 7)  # from a bend that a quadratic nearly follows to two whole waves
_INNER = 256  # candidates from inside a region, where no lattice need lie
_SAME = 3e-3  # in a region's own codes: more than rounding to short decimals moves a point


def _lattice(space: Space, steps: list[float], size: int, rng: np.random.Generator) -> np.ndarray:
    """All combinations of these codes and of the levels; where they are too many, a random `size` of them."""
    sides = [np.arange(axis.size) if axis.levels else np.array(steps) for axis in space.axes]
    if math.prod(map(len, sides)) <= size:
        return space.snap(np.array(list(itertools.product(*sides)), dtype=float))
    return space.snap(np.column_stack([rng.choice(side, size) for side in sides]).astype(float))


def _fresh(region: Region, coded: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Without the rows that repeat an earlier one or the design, as many do once moved into a region."""
    x, kept = region.stretched(np.vstack([design, coded])), np.ones(len(design) + len(coded), bool)
    apart = np.where([axis.integer for axis in region.axes], 1e-9, _SAME)
    for i, row in enumerate(x):
        if kept[i] or i < len(design):
            kept[i + 1 :] &= (np.abs(x[i + 1 :] - row) > apart).any(axis=1)
    return coded[kept[len(design) :]]


def _candidates(space: Space, lattice: np.ndarray, design: np.ndarray) -> np.ndarray:
    """A region adds its own vertices, edges and inside."""
    if not isinstance(space, Region):
        return lattice
    return _fresh(space, np.vstack([space.landmarks, lattice, space.code(space.pool[:_INNER])]), design)


def _with_levels(space: Space, numeric: np.ndarray) -> np.ndarray:
    """Rows for the numeric factors, with the categorical ones cycling through their levels."""
    coded = np.empty((len(numeric), len(space.axes)))
    columns = iter(numeric.T)
    for j, axis in enumerate(space.axes):
        coded[:, j] = np.arange(len(numeric)) % axis.size if axis.levels else next(columns)
    return space.snap(coded)


def first_order(space: Space, rng: np.random.Generator) -> np.ndarray:
    """A small two-level design with a centre for each level, since each may have a bend of its own."""
    if isinstance(space, Region):
        corners = first_order(space.rules.space, rng)
        is_centre = (np.abs(corners) < 1 - 1e-9)[:, ~space.categorical].any(axis=1, keepdims=True)
        moved = space.snap(np.where(is_centre & ~space.categorical, space.landmarks[0], corners))
        design = _fresh(space, moved, moved[:0])
        return np.vstack([design, augmentation(space, design, Basis(space, "linear"), rng)])
    many = math.prod(len(axis.levels) for axis in space.axes if len(axis.levels) > 2)
    k = sum(len(axis.levels) <= 2 for axis in space.axes)

    def two_level(k: int) -> np.ndarray:
        return classical.fraction(k, 4) if k <= _FRACTION_FACTORS else classical.plackett_burman(k)

    if many * min(2**k, k + 1) <= _CROSSED_POINTS * term_count(space, "linear"):
        design = classical.crossed(space, two_level, "auto", two_level=True)
    else:
        design = augmentation(space, np.empty((0, len(space.axes))), Basis(space, "linear"), rng)
    if not any(not axis.levels and axis.size > 2 for axis in space.axes):
        return design
    levels = [len(axis.levels) for axis in space.axes]
    return np.vstack([design, _with_levels(space, np.zeros((max(1, *levels), levels.count(0))))])


def augmentation(space: Space, design: np.ndarray, basis: Basis, rng: np.random.Generator) -> np.ndarray:
    """Points to add so that the design supports the basis, with a few to spare.

    A quadratic gets the axial points; the rest are picked one by one where the prediction variance is
    largest, which is Wynn's sequential rule for D-optimality.
    """
    q = len(basis.terms)
    added = np.empty((0, len(space.axes)))
    is_region = isinstance(space, Region)
    if basis.kind == "quadratic" and not is_region and (k := sum(not axis.levels for axis in space.axes)):
        added = _with_levels(space, np.vstack([classical.axial(k), np.zeros((1, k))]))
    steps = {"terms": np.linspace(-1, 1, max(5, q + 1)).tolist(), "quadratic": [-1.0, 0.0, 1.0]}.get(
        basis.kind, [-1.0, 1.0]
    )
    candidates = _candidates(space, _lattice(space, steps, max(_CANDIDATES, 4 * q), rng), design)
    if not len(candidates):
        return added
    if basis.kind == "terms":
        basis.anchor(space.natural(np.vstack([candidates, design]) if is_region else candidates))
    F, X = basis.matrix(space.natural(candidates)), basis.matrix(space.natural(np.vstack([design, added])))
    if is_region:  # in a small one the terms hardly vary, and would be lost beside the ridge below
        whitening = np.linalg.pinv(np.linalg.qr(np.vstack([F, X]), mode="r"), rcond=1e-13) * len(F) ** 0.5
        F, X, q = F @ whitening, X @ whitening, whitening.shape[1]
    spread = F @ np.linalg.inv(X.T @ X + 1e-7 * np.eye(q))
    variance = np.einsum("cq,cq->c", spread, F)
    have = {tuple(row) for row in np.round(np.vstack([design, added]), 6).tolist()}
    fresh = np.array([tuple(row) not in have for row in np.round(candidates, 6).tolist()])
    picks: list[int] = []
    while fresh.any() and len(picks) < 2 * q + 2:
        best = int(np.argmax(np.where(fresh, np.round(np.log(np.maximum(variance, 1e-9)), 4), -np.inf)))
        if variance[best] <= _SUPPORTED and len(have) + len(picks) > q:
            break
        picks.append(best)
        fresh &= np.any(candidates != candidates[best], axis=1)
        link = spread @ F[best]
        spread -= np.outer(link / (1 + variance[best]), spread[best])
        variance = variance - link**2 / (1 + variance[best])
    return np.vstack([added, candidates[picks]])


def default_checks(space: Space) -> int:
    return min(max(_FEWEST_CHECKS, _CHECKS_A_FACTOR * len(space.axes)), _MOST_CHECKS)


def check_points(
    space: Space, design: np.ndarray, basis: Basis, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Up to `count` points off the design, placed where what the metamodel leaves out would show.

    Each of many plausible omissions (higher powers, interactions, bumps, and mixtures of them) would
    give the fit a bias. Points are picked one by one to reveal most of each bias's largest value.
    """
    k = len(space.axes)
    steps = np.linspace(-1, 1, _CHECK_STEPS.get(k, 5)).tolist()
    numeric = sum(not axis.levels for axis in space.axes)
    special = _with_levels(space, np.vstack([np.zeros((1, numeric)), classical.axial(numeric)]))
    candidates = np.vstack(
        [
            special,
            _lattice(space, steps, _CHECK_CANDIDATES, rng),
            _lattice(space, [-1.0, 1.0], _CHECK_CORNERS, rng),
        ]
    )
    if not len(candidates := _candidates(space, candidates, design)):
        return candidates
    everywhere = np.vstack([design, candidates])
    X = basis.matrix(space.natural(everywhere))
    omitted = _omissions(space, space.stretched(everywhere) if isinstance(space, Region) else everywhere, rng)
    bias = np.abs(omitted - X @ np.linalg.lstsq(X[: len(design)], omitted[: len(design)], rcond=None)[0])
    bias = bias[:, bias.max(axis=0) > 1e-6]
    worth = np.minimum(bias / bias.max(axis=0, initial=0), _REVEALED) ** 3
    seen, worth = worth[: len(design)].max(axis=0, initial=0), worth[len(design) :]
    distance = np.full(len(candidates), np.inf)
    for row in design:
        distance = np.minimum(distance, np.sum((candidates - row) ** 2, axis=1))
    picks: list[int] = []
    while len(picks) < count and distance.max() > 1e-10:
        score = np.maximum(worth - seen, 0).sum(axis=1) + 1e-3 * distance
        picks.append(best := int(np.argmax(np.where(distance > 1e-10, np.round(score, 6), -1))))
        seen = np.maximum(seen, worth[best])
        distance = np.minimum(distance, np.sum((candidates - candidates[best]) ** 2, axis=1))
    return candidates[picks]


def _omissions(space: Space, coded: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    k = len(space.axes)
    smooth = np.array([not axis.levels for axis in space.axes])

    def features() -> np.ndarray:
        x = coded.copy()
        for j in np.flatnonzero(~smooth):  # each level gets an effect of its own
            x[:, j] = rng.uniform(-1, 1, int(space.axes[j].size))[coded[:, j].astype(int)]
        return x

    def monomial(x: np.ndarray, degree: int) -> np.ndarray:
        factors = rng.integers(k, size=degree)
        if rng.random() < _PURE_POWERS:
            factors[:] = factors[0]
        return np.prod(x[:, factors], axis=1)

    columns = []
    for i in range(_OMISSIONS):
        x = features()
        if i % 6 == 5:
            columns.append(np.exp(-np.sum((x - rng.uniform(-0.8, 0.8, k)) ** 2, axis=1) / (_BUMP_WIDTH * k)))
        elif i % 6 == 4:
            columns.append(
                np.sin(rng.uniform(*_FREQUENCIES) * x[:, rng.integers(k)] + rng.integers(2) * np.pi / 2)
            )
        else:
            terms = [rng.choice((-1, 1)) * monomial(x, rng.choice((2, 2, 3, 3, 4))) for _ in range(1 + i % 2)]
            columns.append(np.sum(terms, axis=0))
    return np.column_stack(columns)
