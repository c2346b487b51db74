"""Noisy problems of two or three objectives, all minimized, whose true means are known."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .truths import erlang_b, erlang_c

UNIT = (0.0, 1.0)


class Problem(NamedTuple):
    """`means` takes the factors' array. A run has normal noise of `noise` times the front's extent, or is
    gamma with this `variation`. `worst` is the reference point, by default a tenth beyond the front."""

    factors: tuple
    means: Callable
    noise: tuple = ()
    variation: tuple = ()
    worst: tuple = ()


def zdt(shape):
    def means(x):
        g = 1 + 3 * x[1:].mean()
        return x[0], g * (1 - (x[0] / g) ** shape)

    return means


def dtlz2(x):
    radius, a, b = 1 + np.sum((x[2:] - 0.4) ** 2), x[0] * math.pi / 2, x[1] * math.pi / 2
    return radius * math.cos(a) * math.cos(b), radius * math.cos(a) * math.sin(b), radius * math.sin(a)


def staff(loads, wages):
    def means(x):
        waits = (10 * erlang_c(load, int(n)) / (n - load) for load, n in zip(loads, x, strict=True))
        return float(x @ wages), sum(waits)

    return means


def fonseca(x):
    return tuple(1 - math.exp(-np.sum((x + sign / len(x) ** 0.5) ** 2)) for sign in (-1, 1))


def stock(x):
    """A reorder level and a lot: the cost of holding and ordering, and the demand that waits."""
    z = (x[0] - 50) / 15
    short = 15 * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2)
    return x[1] / 2 + x[0] - 50 + short + 2000 / x[1], 100 * short / x[1]


def call_centre(x):
    return 30 * x[0] + 200 * (x[1] - 1) ** 2 + 5 * x[2], 100 * erlang_b(
        12 / x[1] * (1 - 0.03 * x[2]), int(x[0])
    )


TUNED_ON = {
    "ZDT1, 4 factors": Problem((UNIT,) * 4, zdt(0.5), (0.05, 0.1)),
    "two bowls, 3 factors": Problem(
        ((-2.0, 2.0),) * 3, lambda x: (np.sum((x - 0.6) ** 2), np.sum((x + [0.8, 0.2, 0.5]) ** 2)), (0.1, 0.1)
    ),
    "staff, whole numbers": Problem(
        ((3, 10), (5, 12), (7, 14)),
        staff((2.6, 4.5, 6.4), (300, 200, 400)),
        variation=(0, 0.3),
        worst=(9500, 20),
    ),
    "stock": Problem(((30.0, 100.0), (20.0, 200.0)), stock, variation=(0.05, 0.3)),
    "DTLZ2, three objectives": Problem((UNIT,) * 4, dtlz2, (0.05,) * 3),
    "Fonseca and Fleming": Problem(((-2.0, 2.0),) * 2, fonseca, (0.08, 0.08)),
}
# These were written with the others, and run once the constants were fixed.
HELD_OUT = {
    "ZDT2, 3 factors": Problem((UNIT,) * 3, zdt(2), (0.08, 0.08)),
    "call centre, whole numbers": Problem(((8, 24), (1.0, 1.6), (0, 8)), call_centre, variation=(0.02, 0.25)),
    "three bowls, 2 factors": Problem(
        ((-1.0, 2.0),) * 2,
        lambda x: tuple(np.sum((x - c) ** 2) for c in ([0, 0], [1, 0], [0.3, 1])),
        (0.1,) * 3,
    ),
}
PROBLEMS = TUNED_ON | HELD_OUT


def unbeaten(y):
    y = np.unique(y, axis=0)
    kept = []
    while len(y):
        kept.append(y[0])
        y = y[(y < y[0]).any(axis=1)]
    return np.array(kept)


def hypervolume(y, worst):
    """Exactly, by slices along the last objective."""
    y = y[(y < worst).all(axis=1)]
    if y.shape[1] == 2:
        y = y[np.argsort(y[:, 0])]
        return float(np.diff([*y[:, 0], worst[0]]) @ (worst[1] - np.minimum.accumulate(y[:, 1])))
    y = y[np.argsort(y[:, -1])]
    depths = np.diff([*y[:, -1], worst[-1]])
    return float(
        sum(depth * hypervolume(y[: i + 1, :-1], worst[:-1]) for i, depth in enumerate(depths) if depth)
    )


@cache
def truth(name):
    """The reference point, the true front's hypervolume and its extent: from a grid, and moves from that."""
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    low, high = np.array(problem.factors, float).T
    is_whole = [isinstance(each, int) for each, _ in problem.factors]
    steps = round(8000 ** (1 / len(low)))
    x = np.array(list(itertools.product(*(np.linspace(*each, steps) for each in problem.factors))))
    for size in (0.05, 0.02, 0.01, 0.003):
        x = np.unique(np.where(is_whole, np.rint(x), x), axis=0)
        y = np.array(list(map(problem.means, x)))
        front = unbeaten(y)
        x = x[np.isin(y.sum(axis=1), front.sum(axis=1))]
        moved = x[rng.integers(len(x), size=4000)] + size * (high - low) * rng.standard_normal(
            (4000, len(low))
        )
        x = np.vstack([x, np.clip(moved, low, high)])
    extent = np.ptp(front, axis=0)
    worst = np.array(problem.worst) if problem.worst else front.max(axis=0) + extent / 10
    return worst, hypervolume(front, worst), extent


def run(name, x, rng):
    problem = PROBLEMS[name]
    means = np.array(problem.means(np.array(x, float)))
    if problem.noise:
        return means + truth(name)[2] * problem.noise * rng.standard_normal(len(means))
    return means * [rng.gamma(each**-2, each**2) if each else 1 for each in problem.variation]


def score(name, settings):
    """The true hypervolume of these, as a share of the front's."""
    worst, whole, _ = truth(name)
    y = np.array([PROBLEMS[name].means(np.array(x, float)) for x in settings])
    return hypervolume(y, worst) / whole if len(y) else 0.0
