"""Do the intervals at the stop cover the truth, and at what cost?"""

import math
from functools import cache

import numpy as np

import orchestrator

from . import harness, models

Z = 1.959964


def normal(rng):
    return rng.normal(10, 2)


def negative(rng):
    return rng.normal(-10, 2)


def exponential(rng):
    return rng.exponential()


def lognormal(rng):
    return rng.lognormal()


def rare_event(rng):
    return 0.5 if rng.random() < 0.05 else 1.0


def queue(streams):
    return models.queue(0.8, streams)["wait"]


@cache
def outputs():
    """Each output's simulator, mean and standard deviation, and its goals for coverage and cost."""
    queue_sd = np.std([queue(orchestrator.Streams(seed)) for seed in range(1, 40_001)])
    return {
        "normal": (normal, 10, 2, 0.93, 1.7),
        "normal, negative mean": (negative, -10, 2, 0.93, 1.7),
        "exponential": (exponential, 1, 1, 0.93, 1.7),
        "M/M/1 wait": (queue, models.exact_wait(0.8), queue_sd, 0.93, 1.7),
        "lognormal": (lognormal, math.exp(0.5), math.sqrt(math.e * (math.e - 1)), 0.90, 1.7),
        "rare event": (rare_event, 0.975, 0.5 * math.sqrt(0.05 * 0.95), 0.93, 2.5),
    }


def mean_trial(seed, function, mean, sd, needed, relative):
    half = Z * sd / math.sqrt(needed)
    precision = f"{100 * half / abs(mean)}%" if relative else half
    study = {"seed": seed, "simulator": {"function": function}, "outputs": {"y": {"precision": precision}}}
    result = orchestrator.run(study)
    found = result.points[0]["outputs"]["y"]
    return result.status == "converged" and found["low"] <= mean <= found["high"], result.replicates / needed


TRUE = {"intercept": 10, "a": 2, "b": -1}


def effects_trial(seed, rho, allocation):
    def plane(a, b, seed):
        sd = 10 ** ((a + b + 2) / 4)  # from 1 to 10
        return 10 + 2 * a - b + sd * models.correlated_normal(seed, rho, a, b)

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": plane},
            "factors": {name: {"low": -1, "high": 1} for name in "ab"},
            "outputs": {"y": {"precision": 0.6, "tolerance": 100}},
            "design": {"kind": "factorial"},
            "metamodel": {"kind": "linear", "check_points": 0},
            "sampling": {"allocation": allocation},
            "stop": {"precision_of": "effects"},
        }
    )
    found = result.metamodels["y"]["coefficients"]
    return [found[term]["low"] <= value <= found[term]["high"] for term, value in TRUE.items()]


def main():
    options = harness.options(__doc__, 2000, ("means", "effects"))
    if "means" in options.part:
        harness.header("output", "absolute, 50", "absolute, 200", "relative, 50", "relative, 200")
        for name, (function, mean, sd, coverage, cost) in outputs().items():
            given = {"function": function, "mean": mean, "sd": sd}
            cells = [
                np.mean(
                    harness.repeat(mean_trial, options.trials, **given, needed=n, relative=relative), axis=0
                )
                for relative in (False, True)
                for n in (50, 200)
            ]
            met = all(covered >= coverage and spent <= cost for covered, spent in cells)
            harness.row(name, *(f"{covered:.3f} ({spent:.2f})" for covered, spent in cells), met=met)
    if "effects" in options.part:
        harness.header("allocation", "correlation 0", "0.5", "0.9")
        for allocation in ("optimal", "one-at-a-time", "two-stage", "equal"):
            worst = [
                np.mean(
                    harness.repeat(effects_trial, options.trials // 2, rho=rho, allocation=allocation), axis=0
                ).min()
                for rho in (0, 0.5, 0.9)
            ]
            harness.row(allocation, *worst, met=min(worst) >= 0.93)
    harness.finish()


if __name__ == "__main__":
    main()
