"""With inputs fitted to data, does the full interval hold the real system's mean, and what does it cost?

The baseline is a nested bootstrap of 1,000 resamples. It gets the fewest runs at each, and at least two,
with which its interval is as narrow as simorch's.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

import orchestrator
from simulators import inventory

from . import harness, inventory_exact

COVERED, WIDEST, SHARE_OF_RUNS, RESAMPLES = 0.92, 1.3, 0.2, 1000
CUSTOMERS, POLICY = 200, {"reorder_point": 20, "order_quantity": 40}


class Problem(NamedTuple):
    """Each input is the mean of data from its `sources`, which take a generator and a size.

    `mean` is exact, and takes arrays. With `as_arrays`, the simulator gets the data itself.
    """

    sources: dict
    true: dict
    simulate: Callable
    mean: Callable
    precision: str = "10%"
    as_arrays: bool = False


def _wait(services, gaps):
    walk = np.cumsum(services - gaps)
    return float(np.mean(walk - np.minimum.accumulate(np.minimum(walk, 0))))


def queue(rng, gap, service):
    return _wait(rng.exponential(service, CUSTOMERS), rng.exponential(gap, CUSTOMERS))


@cache
def _queue_curve():
    """The mean wait over the service time, by the number that each customer finds (Kelton and Law 1985)."""
    traffics, waits, found = np.geomspace(0.05, 4, 60), [], np.arange(CUSTOMERS + 2)
    for traffic in traffics:
        leaves, chances, total = 1 / (1 + traffic), np.eye(len(found))[0], 0
        ahead = found[:, None] + 1 - found
        step = np.where(ahead >= 0, (1 - leaves) * leaves ** np.maximum(ahead, 0), 0)
        step[:, 0] = leaves ** (found + 1)
        for _ in range(CUSTOMERS):
            total += (chances := chances @ step) @ found
        waits.append(total / CUSTOMERS)
    return CubicSpline(np.log(traffics), np.log(waits))


def queue_mean(gap, service):
    return service * np.exp(_queue_curve()(np.log(service / gap)))


def stock(streams, mean_interdemand):
    return inventory.simulate(mean_interdemand=mean_interdemand, streams=streams, **POLICY)["cost"]


@cache
def _stock_curve():
    gaps = np.geomspace(0.05, 0.2, 7)
    return CubicSpline(gaps, [inventory_exact.cost(rate=1 / each, **POLICY) for each in gaps])


def _exponential(mean):
    return lambda rng, size: rng.exponential(mean, size)


def _loss(claims):
    return np.maximum(claims - 1.5, 0)


TUNED_ON = {
    "M/M/1": Problem(
        {"gap": _exponential(1), "service": _exponential(0.7)}, {"gap": 1, "service": 0.7}, queue, queue_mean
    ),
    "inventory": Problem(
        {"mean_interdemand": _exponential(0.1)},
        {"mean_interdemand": 0.1},
        stock,
        lambda mean_interdemand: _stock_curve()(mean_interdemand),
        "2%",
    ),
}
# These were written with the others, and run once the constants were fixed.
HELD_OUT = {
    "claims over a limit, resampled": Problem(
        {"claims": _exponential(1)},
        {"claims": np.array([-np.log1p(-(np.arange(200_000) + 0.5) / 200_000)])},
        lambda rng, claims: float(_loss(rng.choice(claims, 300)).sum()),
        lambda claims: 300 * _loss(claims).mean(axis=1),
        as_arrays=True,
    ),
}
PROBLEMS = TUNED_ON | HELD_OUT


def trial(seed, name, size):
    """Whether it holds, its width over that with no noise, its runs, and the nested bootstrap's."""
    problem, rng = PROBLEMS[name], np.random.default_rng([seed, size])
    data = {each: source(rng, size) for each, source in problem.sources.items()}
    uncertain = {
        n: {"data": x} | ({} if problem.as_arrays else {"statistic": "mean"}) for n, x in data.items()
    }
    study = {"seed": seed, "simulator": {"function": problem.simulate}, "uncertain": uncertain}
    result = orchestrator.run(study | {"outputs": {"y": {"precision": problem.precision}}})
    found, true = result.points[0]["outputs"]["y"], np.ravel(problem.mean(**problem.true))[0]
    resamples = {each: rng.choice(x, (4000, size)) for each, x in data.items()}
    exact = problem.mean(**{n: x if problem.as_arrays else x.mean(axis=1) for n, x in resamples.items()})
    ratio = (found["high"] - found["low"]) / np.ptp(np.quantile(exact, [0.025, 0.975]))
    noise = max(found["sd"] ** 2 - exact.var(), 0) / exact.var()
    return found["low"] <= true <= found["high"], ratio, result.replicates, noise


def main():
    options = harness.options(__doc__, 300, ("tuned", "held-out"))
    harness.header("model", "observations", "covered", "width", "runs", "nested bootstrap's", "ratio")
    for name in [
        *(TUNED_ON if "tuned" in options.part else ()),
        *(HELD_OUT if "held-out" in options.part else ()),
    ]:
        for size in (50, 200, 1000):
            held, width, runs, noise = np.mean(
                harness.repeat(trial, options.trials, name=name, size=size), axis=0
            )
            theirs = RESAMPLES * max(math.ceil(noise / max(width**2 - 1, 0.1)), 2)
            is_met = held >= COVERED and width <= WIDEST and runs <= SHARE_OF_RUNS * theirs
            harness.row(name, size, held, width, round(runs), theirs, runs / theirs, met=is_met)
    harness.finish()


if __name__ == "__main__":
    main()
