"""Whether [screen] names exactly the factors that matter, beside SALib's Morris where that is installed."""

import importlib.util
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import orchestrator

from . import harness

THRESHOLD = 4
_TRAJECTORIES = 10
_CLEAR = 0.2  # of the threshold: a factor that is nearer may be called either way, or not at all


class Problem(NamedTuple):
    """`run` takes an array of factors from -1 to 1, and a generator."""

    run: Callable
    effects: np.ndarray
    is_linear: bool = False


def _few(rng, k, count, low=5, high=12):
    effects = rng.normal(0, 0.04, k)
    active = rng.choice(k, count, replace=False)
    effects[active] = rng.uniform(low, high, count) * rng.choice([-1, 1], count)
    return effects, active


def sparse(rng, k, count):
    effects, (i, j, *_) = _few(rng, k, count)
    return Problem(lambda x, noise: x @ effects / 2 + 2 * x[i] * x[j] + noise.normal(), effects)


def linear(rng, k, count, sd=1.0):
    effects = _few(rng, k, count)[0]
    return Problem(lambda x, noise: x @ effects / 2 + sd * noise.normal(), effects, True)


def fading(rng, k):
    """Effects of every size, so that some are near the threshold."""
    effects = rng.permutation(20 * 0.8 ** np.arange(k)) * rng.choice([-1, 1], k)
    return Problem(lambda x, noise: x @ effects / 2 + noise.normal(), effects, True)


def multiplied(rng, k):
    """A product, with skewed noise in proportion to it."""
    slopes = rng.normal(0, 0.003, k)
    slopes[rng.choice(k, 4, replace=False)] = rng.uniform(0.2, 0.5, 4) * rng.choice([-1, 1], 4)
    effects = 2 * 15 * np.prod(np.cosh(slopes)) * np.tanh(slopes)
    return Problem(lambda x, noise: 15 * math.exp(x @ slopes) * noise.gamma(4) / 4, effects)


def corner(rng, k):
    """Nothing happens unless three factors are all high."""
    effects, active = np.zeros(k), rng.choice(k, 3, replace=False)
    effects[active] = 32 / 4
    return Problem(lambda x, noise: 32 * (x[active] > 0).all() + noise.normal(), effects)


def spiky(rng, k):
    effects = _few(rng, k, 3)[0]
    return Problem(lambda x, noise: x @ effects / 2 + noise.lognormal(0, 1.5), effects, True)


# Each with the most runs that it may take on average.
PROBLEMS = {
    "5 of 100": (lambda rng: sparse(rng, 100, 5), 100),
    "10 of 500": (lambda rng: sparse(rng, 500, 10), 200),
    "10 of 1,000": (lambda rng: sparse(rng, 1000, 10), math.inf),
    "none of 50": (lambda rng: linear(rng, 50, 0), math.inf),
    "40 of 60": (lambda rng: linear(rng, 60, 40), math.inf),
    "3 of 6, noise of 8": (lambda rng: linear(rng, 6, 3, 8), math.inf),
    "fading, 40": (lambda rng: fading(rng, 40), math.inf),
    "product, 30": (lambda rng: multiplied(rng, 30), math.inf),
    "corner, 20": (lambda rng: corner(rng, 20), math.inf),
    "lognormal noise, 20": (lambda rng: spiky(rng, 20), math.inf),
}


def problem_of(name, seed):
    return PROBLEMS[name][0](np.random.default_rng([seed, 1]))


def trial(seed, name):
    """Whether the set is right, the runs, the coverage of all effects and of the largest, and any alarm."""
    problem = problem_of(name, seed)
    names = [f"x{j}" for j in range(len(problem.effects))]

    def simulate(seed, **factors):
        x = np.array([factors[each] for each in names])
        # Noise that common seeds do not cancel.
        return problem.run(x, np.random.default_rng([seed, hash(tuple(x.tolist())) % 2**32]))

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": simulate},
            "factors": dict.fromkeys(names, {"low": -1, "high": 1}),
            "outputs": {"y": {}},
            "screen": {"threshold": THRESHOLD},
        }
    )
    found, sizes = result.screening["y"], np.abs(problem.effects) / THRESHOLD
    called = np.isin(names, found["important"])
    spared = np.isin(names, found["undecided"]) & (np.abs(sizes - 1) < _CLEAR)
    low, high = np.array([[found["effects"][each][end] for each in names] for end in ("low", "high")])
    covered = (low <= problem.effects) & (problem.effects <= high)
    return (
        result.status == "converged" and bool(((called == (sizes >= 1)) | spared).all()),
        result.replicates,
        covered.mean(),
        covered[np.argsort(-sizes)[:3]].mean(),
        any(each["code"] == "not-linear" for each in result.warnings),
    )


def morris(seed, name):
    """Its mean absolute effect is per whole range, and is held against the same threshold."""
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    problem, rng = problem_of(name, seed), np.random.default_rng(seed)
    k = len(problem.effects)
    box = {"num_vars": k, "names": [f"x{j}" for j in range(k)], "bounds": [[-1, 1]] * k}
    X = sample(box, _TRAJECTORIES, seed=seed)
    found = analyze(box, X, np.array([problem.run(x, rng) for x in X]), num_resamples=2)
    return np.array_equal(found["mu_star"] >= THRESHOLD, np.abs(problem.effects) >= THRESHOLD), len(X)


def main():
    options = harness.options(__doc__, trials=100, parts=("sparse", "others", "morris"))
    names = list(PROBLEMS)[:2] * ("sparse" in options.part) + list(PROBLEMS)[2:] * ("others" in options.part)
    if names:
        harness.header(
            "problem", "right set", "runs", "most runs", "covered", "largest 3 covered", "not-linear"
        )
        for name in names:
            found = np.array(harness.repeat(trial, options.trials, name=name))
            right, runs, covered, large, alarms = found.mean(axis=0).tolist()
            is_calm = alarms <= 0.05 or not problem_of(name, 0).is_linear
            met = right >= 0.95 and runs <= PROBLEMS[name][1] and min(covered, large) >= 0.93 and is_calm
            harness.row(name, right, round(runs), int(found[:, 1].max()), covered, large, alarms, met=met)
    if "morris" in options.part and importlib.util.find_spec("SALib"):
        harness.header("problem", "Morris: right set", "runs")
        for name in list(PROBLEMS)[:2]:
            right, runs = np.mean(harness.repeat(morris, options.trials, name=name), axis=0).tolist()
            harness.row(name, right, round(runs))
    harness.finish()


if __name__ == "__main__":
    main()
