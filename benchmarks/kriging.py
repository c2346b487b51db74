"""Sequential Kriging beside a one-shot Latin hypercube with scikit-learn's Gaussian process."""

import warnings

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import orchestrator

from . import harness, models


def branin(x):
    a, b = 15 * x[0] - 5, 15 * x[1]
    return (b - 0.1292 * a * a + 1.5915 * a - 6) ** 2 + 9.602 * np.cos(a) + 10


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


# On the unit cube: the factors, the mean, the noise's standard deviation, and the budget.
PROBLEMS = {
    "Forrester": (
        1,
        lambda x: (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4),
        lambda x: 0.3 + 6 * x[0] ** 2,
        1000,
    ),
    "queue-like": (1, lambda x: 1 / (1.08 - x[0]), lambda x: 0.2 / (1.08 - x[0]) ** 1.5, 1000),
    "Branin": (2, branin, lambda x: 2 + 0.3 * branin(x), 2000),
    "two peaks": (
        2,
        lambda x: 10 * np.exp(-30 * ((x[0] - 0.3) ** 2 + (x[1] - 0.7) ** 2)) + 5 * np.sin(5 * x[0] * x[1]),
        lambda x: 0.3 + 3 * x[0] * x[1],
        2000,
    ),
    "Friedman": (5, friedman, lambda x: 0.5 + 4 * x[0] * x[3], 4000),
    "growth": (
        5,
        lambda x: np.exp(1.5 * x[0] + x[1] * x[2]) + 2 * np.sin(4 * x[3]) + x[4],
        lambda x: 0.25 * np.exp(2.5 * x[0]),
        4000,
    ),
}


SIZES = (10, 20, 40)  # the one-shot designs' points for each factor; 10 is the usual rule


def simulator(name, rho):
    _, mean, sd, _ = PROBLEMS[name]

    def simulate(seed, **factors):
        x = list(factors.values())
        return mean(x) + sd(x) * models.correlated_normal(seed, rho, *x)

    return simulate


def one_shot(seed, name, at, per_factor):
    """Equal replicates, and each point's own noise."""
    k, mean, sd, budget = PROBLEMS[name]
    rng, n = np.random.default_rng(seed), per_factor * k
    x = qmc.LatinHypercube(k, rng=rng).random(n)
    y = mean(x.T)[:, None] + sd(x.T)[:, None] * rng.standard_normal((n, budget // n))
    means = y.mean(axis=1)
    noise = y.var(axis=1, ddof=1) / y.shape[1] / means.var()
    kernel = kernels.ConstantKernel() * kernels.RBF([0.3] * k, (0.05, 20))
    process = GaussianProcessRegressor(
        kernel, alpha=noise, normalize_y=True, n_restarts_optimizer=4, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):
        return process.fit(x, means).predict(at)


def trial(seed, name, rho=0, sizes=()):
    k, mean, _, budget = PROBLEMS[name]
    at = np.random.default_rng([1, seed]).random((400, k))
    truth, names = mean(at.T), [f"x{j}" for j in range(k)]
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": simulator(name, rho)},
            "factors": {name: {"low": 0, "high": 1} for name in names},
            "outputs": {"y": {"precision": 0.002 * truth.std()}},  # out of reach, so the budget is spent
            "metamodel": {"kind": "kriging"},
            "sampling": {"seeds": "common" if rho else "independent"},
            "stop": {"max_replicates": budget},
        }
    )
    found = [result.predict(dict(zip(names, x, strict=True)))["y"] for x in at]
    ours, low, high = np.array([(each.mean, each.low, each.high) for each in found]).T
    theirs = [one_shot(seed, name, at, size) for size in sizes]
    errors = [np.sqrt(np.mean((each - truth) ** 2)) for each in (ours, *theirs)]
    return np.mean((low <= truth) & (truth <= high)), *errors


def queue_trial(seed):
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": models.queue},
            "factors": {"traffic": {"low": 0.1, "high": 0.95}},
            "outputs": {"wait": {"precision": "3%"}},
        }
    )
    worst = max(
        abs(result.predict({"traffic": traffic})["wait"].mean / models.exact_wait(traffic) - 1)
        for traffic in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
    )
    return result.status == "converged" and worst <= 0.09, worst, result.replicates


def main():
    options = harness.options(__doc__, 20, ("queue", "functions"))
    if "queue" in options.part:
        good, worst, used = np.array(harness.repeat(queue_trial, options.trials)).T
        harness.header("M/M/1, 3%", "converged and within 9%", "worst error", "replicates")
        harness.row("auto", good.mean(), f"{worst.max():.1%}", f"{used.mean():,.0f}", met=good.mean() >= 0.9)
    if "functions" in options.part:
        against = [f"ratio to {size} a factor" for size in SIZES]
        harness.header("factors: function", "error", *against, "coverage", "with common seeds")
        ratios = []
        for name, (k, *_) in PROBLEMS.items():
            covered, ours, *theirs = np.mean(harness.repeat(trial, options.trials, name=name, sizes=SIZES), 0)
            paired = np.mean(harness.repeat(trial, options.trials, name=name, rho=0.8), axis=0)[0]
            ratios.append(ours / np.array(theirs))
            harness.row(f"{k}: {name}", ours, *ratios[-1], covered, paired, met=min(covered, paired) >= 0.9)
        means = np.mean(ratios, axis=0)
        harness.row("mean", "", *means, "", "", met=means[0] <= 2 / 3)
    harness.finish()


if __name__ == "__main__":
    main()
