"""Problems for the search whose noise common seeds do not cancel, and problems of whole numbers and levels.

The defaults were developed on `NOISY` and `DISCRETE`. `HELD_OUT` is for measuring them, never for tuning.
"""

import itertools
import math

import numpy as np

from .search_problems import INF, Problem, bowl, rosenbrock, rotated, well

BEST = np.array([0.75, 0.3, 0.7, 0.25])
SCALE = float(np.sum((0.5 - BEST) ** 2))


def quiet(x):
    return 0.0


def tilt(size, pivot):
    """Each seed has a slope of its own."""
    return lambda x, rng: size * rng.standard_normal(len(x)) @ (x - pivot) + 0.5 * rng.standard_normal()


def shock(chance, effect):
    """Most seeds agree exactly; the others have this effect in full."""
    return lambda x, rng: ((rng.random() < chance) / chance - 1) * effect(x) + 0.3 * rng.standard_normal()


def waves(size, length):
    """Each seed has hills of its own."""

    def path(x, rng):
        phases = rng.standard_normal((8, len(x))) @ x / length + rng.uniform(0, 2 * math.pi, 8)
        return size * float(np.cos(phases).sum()) / 2

    return path


def penalty(chance, cost):
    return lambda x, rng: cost * ((rng.random() < chance(x)) - chance(x))


def newsvendor(prices):
    """One day's exponential demand for each product, at a cost of 1 apiece."""
    prices = np.array(prices, float)

    def mean(x):
        return float(np.sum(x - prices * 10 * (1 - np.exp(-x / 10))))

    def path(x, rng):
        return float(np.sum(x - prices * np.minimum(x, rng.exponential(10, len(x))))) - mean(x)

    return mean, path, mean(10 * np.log(prices))


def stock(prices, start, budget):
    mean, path, least = newsvendor(prices)
    return Problem(mean, [start] * len(prices), [0], [60], least, quiet, budget, path=path)


def erlang_wait(servers, load):
    blocked = 1.0
    for i in range(1, int(servers) + 1):
        blocked = load * blocked / (i + load * blocked)
    return 10 * blocked / (1 - load / servers * (1 - blocked)) / (servers - load)


def stations(loads, costs, most, room, budget, start=None):
    """The cheapest staff whose waits add up to `most` at most."""
    low = [math.floor(load) + 1 for load in loads]

    def waits(x):
        return np.array([erlang_wait(n, load) for n, load in zip(x, loads, strict=True)])

    tables = [
        [erlang_wait(n, load) for n in range(a, a + room + 1)] for a, load in zip(low, loads, strict=True)
    ]
    total, cost = (sum(np.ix_(*map(np.array, each))) for each in (tables, np.outer(costs, range(room + 1))))
    return Problem(
        lambda x: float(x @ costs),
        start or [a + (room + 1) // 2 for a in low],
        low,
        [a + room for a in low],
        float(cost[total <= most].min() + np.dot(low, costs)),
        quiet,
        budget,
        integer=True,
        limit=lambda x: float(waits(x).sum()) - most,
        limit_noise=lambda x, rng: float((rng.gamma(6, 1 / 6, len(x)) - 1) @ waits(x)),
    )


def split(total, weights, budget):
    """A fixed number of people over several desks."""
    k, weights = len(weights), np.array(weights, float)
    ways = (x for x in itertools.product(range(1, total), repeat=k - 1) if sum(x) < total)
    return Problem(
        lambda x: float(np.sum(weights / x)),
        [total // k] * k,
        [1],
        [total],
        min(float(np.sum(weights / [*x, total - sum(x)])) for x in ways),
        lambda x: 0.3,
        budget,
        0.5,
        integer=True,
        rules=(f"{' + '.join(f'x{j}' for j in range(k))} == {total}",),
    )


def by_level(floors, bests):
    return lambda x: floors[int(x[-1])] + float(np.sum((x[:-1] - bests[int(x[-1])]) ** 2))


NURSES = {3: 38, 4: 8, 5: 1.2}
SHARES = np.array([0.55, 0.05, 0.3, 0.1])

NOISY = {
    "4: tilted": Problem(
        lambda x: (1 - math.exp(-2 * np.sum((x - BEST) ** 2) / SCALE)) / (1 - math.exp(-2)),
        [0.5] * 4,
        [0],
        [1],
        0,
        quiet,
        path=tilt(2, 0.5),
    ),
    "4: occasional": Problem(
        lambda x: float(np.sum((x - BEST) ** 2)) / SCALE,
        [0.5] * 4,
        [0],
        [1],
        0,
        quiet,
        path=shock(0.2, lambda x: (BEST - 0.5) @ (x - 0.5) / SCALE),
    ),
    "1: rare penalty": Problem(
        lambda x: x[0] + 2 * (3.5 - x[0]),
        [2],
        [1],
        [3],
        4,
        budget=3000,
        rho=1,
        path=penalty(lambda x: 0.1 * (3.5 - x[0]), 20),
    ),
    "1: one day's demand": stock([4], 40, 500),
    "2: tilted, start nearly best": Problem(bowl, [1.5, 0.6], [-4], [6], 0, quiet, path=tilt(2, 0)),
    "2: rare breakdown": Problem(
        lambda x: float(x.sum() + 40 * np.exp(-x).mean()),
        [7, 7],
        [0.5],
        [10],
        2 * math.log(20) + 2,
        lambda x: 0.5,
        3000,
        1,
        path=penalty(lambda x: np.exp(-x).mean(), 40),
    ),
    "2: each seed has its own hills": Problem(bowl, [-3, 4], [-5], [5], 0, quiet, path=waves(10, 1)),
    "3: tilted, no bounds": Problem(
        rotated(3, 5), [5, -3, 4], [-INF], [INF], 0, quiet, 2000, path=tilt(12, 0)
    ),
    "3: skewed and multiplied": Problem(
        lambda x: 5 + bowl(x),
        [4, -2, 3],
        [-5],
        [5],
        5,
        lambda x: 0.5,
        path=lambda x, rng: (5 + bowl(x)) * (rng.lognormal(-0.5, 1) - 1),
    ),
    "3: one seed in twenty pulls back": Problem(
        bowl, [-2, 3, 3], [-5], [5], 0, quiet, 2000, path=shock(0.05, lambda x: float(x @ [3, -2, -2]))
    ),
    "5: one day's demands": stock([2, 3, 4, 6, 8], 35, 2000),
    "6: each seed has its own hills": Problem(
        rotated(6, 4), [3, -2] * 3, [-5], [5], 0, quiet, 3000, path=waves(25, 3)
    ),
    "10: tilted": Problem(bowl, [3, -1] * 5, [-5], [5], 0, lambda x: 0.5, 3000, path=tilt(8, 2)),
    "3: tilted, with a limit": Problem(
        bowl, [4] * 3, [-5], [5], 3, quiet, 3000, limit=lambda x: 6 - x.sum(), path=tilt(5, 0)
    ),
    "3: tilted, small budget": Problem(bowl, [3, -1, 3], [-4], [5], 0, quiet, 150, path=tilt(3, 2)),
}

DISCRETE = {
    "1: staffing": Problem(
        lambda x: 300 * x[0],
        [6],
        [3],
        [8],
        1500,
        quiet,
        4000,
        integer=True,
        limit=lambda x: NURSES.get(x[0], 0) - 7.7,
        limit_noise=lambda x, rng: NURSES.get(x[0], 0) * (rng.gamma(6, 1 / 6) - 1),
    ),
    "3: stations": stations([2.6, 4.5, 6.4], [300, 200, 400], 6, 7, 4000),
    "2: stations, infeasible start": stations([11.3, 3.8], [100, 350], 2.2, 14, 1000, [12, 4]),
    "6: stations": stations([1.7, 3.2, 8.8, 5.5, 2.4, 12.1], [200, 320, 150, 410, 260, 180], 7, 7, 6000),
    "3: stations, small budget": stations([3.3, 7.6, 1.4], [250, 120, 500], 5, 8, 200),
    "4: a total of whole numbers": split(24, [2, 40, 9, 100], 1500),
    "4: shares": Problem(
        lambda x: 30 * float(np.sum((x - SHARES) ** 2)),
        [0.25] * 4,
        [0],
        [1],
        0,
        lambda x: 0.4,
        rules=("x0 + x1 + x2 + x3 == 1",),
    ),
    "2: one below the other": Problem(
        lambda x: (x[0] - 6) ** 2 + (x[1] - 4) ** 2, [1, 9], [0], [10], 2, rules=("x0 < x1",)
    ),
    "3: a level changes the best numbers": Problem(
        by_level([4, 2, 0, 3], np.array([[2, 2], [-3, 1], [3, -3], [0, 4]])),
        [0, 0, 0],
        [-5],
        [5],
        0,
        levels=(4,),
    ),
    "4: levels alone": Problem(
        lambda x: float(np.sum((x - [3, 1, 4, 2]) % 5) + 3 * ((x[0] + x[1]) % 5 != 4)),
        [0] * 4,
        [0],
        [0],
        0,
        lambda x: 1.5,
        600,
        levels=(5,) * 4,
    ),
}

HELD_OUT = {
    "2: tilted valley": Problem(rosenbrock, [-1.2, 1], [-3], [3], 0, lambda x: 0.2, 2000, path=tilt(10, 0)),
    "3: one day's demands": stock([1.5, 10, 5], 2, 800),
    "3: two wells, and each seed's own hills": Problem(
        lambda x: -5 * well(x, -1.5, 2.5) - 9 * well(x, 2.5, 2),
        [-1, -3, 0],
        [-5],
        [5],
        -9.002,
        lambda x: 0.3,
        1500,
        path=waves(1.5, 2),
    ),
    "5: one seed in ten pulls back": Problem(
        lambda x: float(np.sum(np.sqrt(1 + (x - 1) ** 2))),
        [5] * 5,
        [-6],
        [8],
        5,
        lambda x: 0.2,
        1500,
        path=shock(0.1, lambda x: -1.5 * float(x.sum())),
    ),
    "7: tilted, small budget": Problem(
        rotated(7, 3), [3.5] * 7, [-3], [6], 0, lambda x: 2.0, 250, path=tilt(4, 3)
    ),
    "4: stations": stations([5.2, 2.9, 9.6, 1.1], [180, 420, 240, 90], 4.5, 9, 3000),
    "5: a total of whole numbers": split(20, [30, 1, 12, 70, 5], 800),
    "4: a level and a limit": Problem(
        by_level([3, 0, 1.5], np.array([[1, 1, 1], [2, -1, 3], [-2, -2, 0]])),
        [-3, -3, -3, 0],
        [-5],
        [5],
        1.5,
        lambda x: 0.7,
        2000,
        levels=(3,),
        limit=lambda x: x[:3].sum() - 1,
    ),
}
