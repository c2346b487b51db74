"""Control variates: the replicates and the coverage at the stop, beside the same studies without them."""

import math
import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import orchestrator
from benchmarks import harness, models
from orchestrator.adapters.streams import Streams
from orchestrator.adapters.watching import WatchedStreams
from simulators import mm1

COVERAGE = 0.93
NO_HARM = 1 / 1.1
ACTIVITIES = (1.0, 2.0, 1.5, 1.0, 2.0)


def shop(stock, rng):
    return 5 * rng.normal(100, 20, size=30).clip(0, stock).mean() - 3 * stock


def shop_mean(stock):
    z = (stock - 100) / 20
    return 5 * (100 - 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z))) - 3 * stock


def project(x, rng):
    a, b, c, d, e = (rng.exponential(mean) for mean in ACTIVITIES)
    return x + max(a + b, c + d) + e


@cache
def project_mean(x):
    def below(t, u, v):
        return 1 - (u * math.exp(-t / u) - v * math.exp(-t / v)) / (u - v)

    a, b, c, d, e = ACTIVITIES
    return x + e + integrate.quad(lambda t: 1 - below(t, a, b) * below(t, c, d), 0, np.inf)[0]


def claims(x, rng):
    """A random number of skewed draws, of which the insurer pays what is above x."""
    return np.maximum(rng.lognormal(0, 1, rng.poisson(20)) - x, 0).sum()


def claims_mean(x):
    return 20 * (math.exp(0.5) * stats.norm.cdf(1 - math.log(x)) - x * stats.norm.cdf(-math.log(x)))


def arrivals(x, rng):
    """The draws themselves decide how many there are."""
    clock, count = rng.exponential(1 / x), 0
    while clock < 10:
        clock, count = clock + rng.exponential(1 / x), count + 1
    return count + rng.normal()


def breakdown(x, rng):
    """Linear in its draws, but for a rare loss."""
    return x + rng.normal() + 3 * (rng.random() < 0.02)


def capped(x, rng):
    """In most small samples it equals its draw, whose mean is higher."""
    return min(rng.exponential(), x)


def crowd(x, streams):
    return x + sum(streams[f"agent {i}"].normal() * (3 if i < 2 else 0.1) for i in range(50))


def waves(x, rng):
    return x + np.cos(9 * rng.normal(size=3)).sum()


def decoys(x, rng, seed):
    """Over two hundred controls, and none has to do with the output."""
    for _ in range(4):
        rng.random(4), rng.normal(size=4), rng.uniform(size=4), rng.exponential(size=4), rng.random(4)
    return x + np.random.default_rng([seed, 1]).exponential()


def near_twins(x, rng, seed):
    """Common seeds cancel all that the draws explain, so differences have nothing to gain."""
    return x + 10 * rng.exponential(size=4).max() + models.own_normal(seed, x)


def logged(traffic, streams):
    return mm1.waits(traffic, 200, streams=streams)["wait"]


def bundled_quickly(traffic, streams):
    """The waits of `mm1.simulate`, from the same draws."""
    return models.queue(traffic, streams, 1000)["wait"]


def queue(traffic, streams):
    return models.queue(traffic, streams)["wait"]


class Case(NamedTuple):
    """`fold` is the least by which the replicates must fall."""

    function: object
    factor: str
    levels: tuple
    precision: object
    truth: object
    fold: float
    of_effects: bool = False


LONG_WAIT = partial(models.exact_wait, customers=1000)
CASES = {
    "M/M/1, 200 customers, 5%": Case(queue, "traffic", (0.5, 0.8), "5%", models.exact_wait, 1.7),
    "M/M/1, 200 customers, 10%": Case(queue, "traffic", (0.5, 0.8), "10%", models.exact_wait, 1.7),
    "bundled M/M/1, 3%": Case(bundled_quickly, "traffic", (0.5, 0.8), "3%", LONG_WAIT, 1.7),
    "M/M/1 pooled over a log, 5%": Case(logged, "traffic", (0.7,), "5%", models.exact_wait, 1.7),
    "M/M/1's difference": Case(queue, "traffic", (0.5, 0.8), 0.15, models.exact_wait, 1.7, True),
    "shop": Case(shop, "stock", (100, 115), "1%", shop_mean, 3),
    "project of five activities": Case(project, "x", (0,), "4%", project_mean, 3),
    "insurance claims": Case(claims, "x", (1,), "5%", claims_mean, 3),
    "arrivals until closing": Case(arrivals, "x", (2,), "2%", lambda x: 10 * x, 3),
    "a rare loss": Case(breakdown, "x", (0,), 0.15, lambda x: x + 0.06, NO_HARM),
    "a cap that is seldom met": Case(capped, "x", (3.5,), 0.15, lambda x: 1 - math.exp(-x), NO_HARM),
    "50 streams": Case(crowd, "x", (0,), 0.8, lambda x: x, NO_HARM),
    "no help: the fewest runs are enough": Case(shop, "stock", (100, 115), "6%", shop_mean, NO_HARM),
    "no help: waves": Case(waves, "x", (0,), 0.25, lambda x: x, NO_HARM),
    "no help: 200 idle controls": Case(decoys, "x", (0,), 0.35, lambda x: x + 1, NO_HARM),
    "no help: a paired difference": Case(near_twins, "x", (0, 1), 0.3, lambda x: x, NO_HARM, True),
}


def trial(seed, name, controls):
    """The replicates, and the share of the intervals that cover."""
    case = CASES[name]
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": case.function},
            "design": {"points": [{case.factor: level} for level in case.levels]},
            "outputs": {"y": {"precision": case.precision}},
            "metamodel": {"kind": "none"},
            "sampling": {"controls": controls},
            "stop": {"precision_of": "effects" if case.of_effects else "means"},
        }
    )
    origin = case.truth(case.levels[0]) if case.of_effects else 0
    covered = [
        each["outputs"]["y"]["low"]
        <= case.truth(each["factors"][case.factor]) - origin
        <= each["outputs"]["y"]["high"]
        for each in (result.differences if case.of_effects else result.points)
    ]
    return result.replicates, np.mean(covered)


def stops(trials, names):
    """The studies without controls are longer, and are there for their counts, so they get fewer trials."""
    harness.header("model", "replicates without", "with", "fold", "coverage without", "with")
    for name in names:
        before = np.mean(harness.repeat(trial, max(trials // 3, 1), name=name, controls=False), axis=0)
        after = np.mean(harness.repeat(trial, trials, name=name, controls=True), axis=0)
        fold = before[0] / after[0]
        met = fold >= CASES[name].fold and after[1] >= COVERAGE
        harness.row(name, round(before[0]), round(after[0]), f"{fold:.2f}", before[1], after[1], met=met)


def one_by_one(streams):
    rng = streams.rng
    for _ in range(5000):
        rng.exponential(2.0)


def changing(streams):
    rng = streams.rng
    for i in range(5000):
        rng.exponential(2.0 + i)


def simpy_queue(streams):
    import simpy

    env, rng = simpy.Environment(), streams.rng
    server = simpy.Resource(env)

    def customer():
        with server.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(0.7))

    def source():
        for _ in range(2500):
            yield env.timeout(rng.exponential(1.0))
            env.process(customer())

    env.process(source())
    env.run()


def in_one_array(streams):
    streams.rng.exponential(2.0, 5000)


def costs():
    def microseconds(model, kind):
        began, streams = time.process_time(), kind(1)
        model(streams)
        streams._draws()
        return (time.process_time() - began) / 5000 * 1e6

    harness.header("5,000 draws", "µs a draw without", "with")
    for model in (one_by_one, changing, in_one_array, simpy_queue):
        found = [min(microseconds(model, kind) for _ in range(9)) for kind in (Streams, WatchedStreams)]
        harness.row(model.__name__.replace("_", " "), *found)


if __name__ == "__main__":
    options = harness.options(__doc__, trials=150, parts=("stops", "costs"))
    if "stops" in options.part:
        stops(options.trials, CASES)
    if "costs" in options.part:
        costs()
    harness.finish()
