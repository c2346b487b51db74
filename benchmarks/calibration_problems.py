"""Simulators to calibrate. Each is written for many runs at once, so that a rejection sample is cheap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    """`runs` takes a generator and an array for each factor, and gives an array for each output.

    A curve's has a column for each of the `times`. The real system is observed `repeats` times.
    """

    factors: dict
    runs: Callable
    repeats: int = 1
    error: dict = {}
    times: tuple = ()
    log_likelihood: Callable | None = None  # of the observations and the factors' arrays, where it is known

    def draw(self, rng, count):
        return {name: rng.uniform(*ends, count) for name, ends in self.factors.items()}

    def measured(self, rng, factors):
        """For each setting, the outputs by observations, with any error."""
        found = self.runs(rng, **{name: np.repeat(each, self.repeats) for name, each in factors.items()})
        return {
            name: (each + self.error.get(name, 0) * rng.standard_normal(each.shape)).reshape(
                len(each) // self.repeats, -1
            )
            for name, each in found.items()
        }

    def case(self, seed):
        """A truth from the ranges, and what is observed of it."""
        rng = np.random.default_rng([seed, 27])
        truth = self.draw(rng, 1)
        return {n: float(x[0]) for n, x in truth.items()}, {
            n: x[0] for n, x in self.measured(rng, truth).items()
        }

    def study(self, seed, observed, **tables):
        def simulate(rng, **factors):
            found = self.runs(rng, **{name: np.array([each]) for name, each in factors.items()})
            return {n: {"time": self.times, "value": x[0]} if self.times else x[0] for n, x in found.items()}

        observed = {name: each.tolist() for name, each in observed.items()}
        return {
            "seed": seed,
            "simulator": {"function": simulate},
            "factors": {name: {"low": low, "high": high} for name, (low, high) in self.factors.items()},
            "calibrate": {
                "observed": observed | ({"time": self.times} if self.times else {}),
                "error": self.error,
            },
        } | tables


def _waits(rng, arrivals, service, customers):
    """Lindley's recursion, as a random walk less its running least. Then the services, and the gaps."""
    services, gaps = (
        rng.exponential(1 / rate[:, None], (len(rate), customers)) for rate in (service, arrivals)
    )
    walk = np.cumsum(services - gaps, axis=1)
    return walk - np.minimum.accumulate(np.minimum(walk, 0), axis=1), services, gaps


def queue(rng, arrivals, service):
    waits, services, gaps = _waits(rng, arrivals, service, 200)
    return {"wait": waits.mean(axis=1), "busy": services.sum(axis=1) / (gaps.sum(axis=1) + waits[:, -1])}


def queue_with_counts(rng, arrivals, service):
    waits, _, gaps = _waits(rng, arrivals, service, 100)
    return {"wait": waits.mean(axis=1), "served": (np.cumsum(gaps, axis=1) + waits < 60).sum(axis=1) * 1.0}


def ratio_alone(rng, arrivals, service):
    """In service times, both outputs depend on the traffic alone."""
    found = queue(rng, arrivals, service)
    return found | {"wait": found["wait"] * service}


def epidemic(rng, contact, recovery):
    """Chain-binomial SIR among 1,000, of whom ten start ill: those ill on every third day."""
    susceptible, ill, curve = np.full(len(contact), 990), np.full(len(contact), 10), []
    for day in range(1, 46):
        new = rng.binomial(susceptible, -np.expm1(-contact * ill / 1000))
        susceptible, ill = susceptible - new, ill + new - rng.binomial(ill, -np.expm1(-recovery))
        curve += [] if day % 3 else [ill]
    return {"ill": np.array(curve, float).T}


def _normal(factors, means, sds, **more):
    """Independent normal outputs, whose likelihood is known."""

    def runs(rng, **x):
        return {
            name: mean + sds(**x)[name] * rng.standard_normal(len(mean)) for name, mean in means(**x).items()
        }

    def log_likelihood(observed, **x):
        total = 0
        for name, mean in means(**x).items():
            sd = np.hypot(sds(**x)[name], more.get("error", {}).get(name, 0)) + 0 * mean
            total -= np.sum(((observed[name][:, None] - mean) / sd) ** 2 / 2 + np.log(sd), axis=0)
        return total

    return Problem(factors, runs, log_likelihood=log_likelihood, **more)


def _growth(rng, rate, capacity):
    size, curve = np.full(len(rate), 20), []
    for step in range(30):
        size = rng.poisson(size * np.exp(rate * (1 - size / capacity)))
        curve += [size] if step % 2 else []
    return {"size": np.array(curve, float).T}


def _shop(rng, demand, loss):
    sold = np.minimum(rng.poisson(demand), rng.binomial(45, 1 - loss))
    return {"sold": sold * 1.0, "spoilt": rng.binomial(45, loss) * 1.0}


TUNED_ON = {
    "queue": Problem({"arrivals": (0.4, 0.9), "service": (1.0, 1.6)}, queue_with_counts, repeats=8),
    "epidemic's curve": Problem(
        {"contact": (0.3, 0.8), "recovery": (0.08, 0.25)}, epidemic, times=tuple(range(3, 46, 3))
    ),
    "two solutions": _normal(
        {"a": (-2.0, 2.0), "b": (0.0, 2.0)},
        lambda a, b: {"y": a * a + 0.5 * b, "z": np.exp(b) - 0.3 * a * a},
        lambda a, b: {"y": 0.1, "z": 0.15},
    ),
    "one skewed run": Problem(
        {"arrivals": (0.3, 0.9)},
        lambda rng, arrivals: {"wait": queue(rng, arrivals, 1 + 0 * arrivals)["wait"]},
    ),
    "a mean and a spread": _normal(
        {"level": (5.0, 15.0), "sd": (0.5, 3.0)},
        lambda level, sd: {"y": level},
        lambda level, sd: {"y": sd},
        repeats=20,
    ),
    "four factors, measured": _normal(
        dict.fromkeys("abcd", (1.0, 2.0)),
        lambda a, b, c, d: {"p": a * b, "q": b + c * c, "r": c / d, "s": d + a**0.5, "t": a - c},
        lambda a, b, c, d: {"p": 0.03 * a * b, "q": 0.05, "r": 0.02, "s": 0.03, "t": 0.05},
        error={"q": 0.1, "s": 0.04},
    ),
}
# These were written with the others, and run once the constants were fixed.
HELD_OUT = {
    "growth curve, measured": Problem(
        {"rate": (0.15, 0.6), "capacity": (300.0, 900.0)},
        _growth,
        error={"size": 15},
        times=tuple(range(2, 31, 2)),
    ),
    "shop's counts": Problem({"demand": (15.0, 35.0), "loss": (0.05, 0.3)}, _shop, repeats=6),
    "lot size, two solutions": _normal(
        {"lot": (30.0, 400.0)}, lambda lot: {"cost": 8000 / lot + lot / 2}, lambda lot: {"cost": 6}, repeats=4
    ),
}
PROBLEMS = TUNED_ON | HELD_OUT
RATIO = Problem({"arrivals": (0.4, 0.9), "service": (1.0, 1.6)}, ratio_alone, repeats=4)
