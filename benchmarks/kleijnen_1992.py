"""The Monte Carlo experiment of Kleijnen (1992), through the functions that a study itself uses."""

import itertools

import numpy as np
from scipy.special import ndtr

from orchestrator.stats import validation
from orchestrator.stats.estimators import Undefined, whitener
from orchestrator.stats.regression import regress
from orchestrator.stats.sample import Sample

from . import harness

CORNERS = [(-1, -1), (1, -1), (-1, 1), (1, 1)]
DESIGNS = {
    3: [(-1,), (0,), (1,)],
    4: CORNERS,
    5: [*CORNERS, (0, 0)],
    9: [*CORNERS, (0, 0), (-2, 0), (2, 0), (0, -2), (0, 2)],
}
ERRORS = {
    "normal": lambda z: z,
    "lognormal": lambda z: (np.exp(z) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1)),
    "uniform": lambda z: (ndtr(z) - 0.5) * np.sqrt(12),
}
INTERVALS = {"OLS": ("ols", "t"), "Rao": ("egls", "rao"), "asymptotic EGLS": ("egls", "t")}
# The paper's figures from 100 trials, for 9 points and equal variances.
COLUMNS = [(10, 0), (10, 0.9), (59, 0), (59, 0.9)]
PAPER = {
    "Rao, type I": (0.25, 0.21, 0.24, 0.23),
    "Rao, power": (0.31, 0.58, 0.30, 0.83),
    "cross-validation, type I": (0.20, 0.20, 0.20, 0.13),
    "cross-validation, power": (0.27, 0.63, 0.29, 0.79),
    "asymptotic EGLS, intercept coverage": (0.42, 0.41, None, None),
    "OLS, intercept half-length": (None, None, 0.55, 1.60),
}


def trial(seed, n, m, d, rho, errors="normal"):
    """Each average has variance 1 when d = 1; else the standard deviations differ d-fold."""
    x = np.array(DESIGNS[n], float)
    X = np.column_stack([np.ones(n), x])
    case = [n, m, d, round(10 * rho), list(ERRORS).index(errors)]
    rng = np.random.default_rng(case)
    sd = rng.permutation([1, d, *rng.uniform(1, d, n - 2)]) * 2 / (1 + d)
    rng = np.random.default_rng([*case, 1 + seed])
    z = np.sqrt(rho) * rng.standard_normal(m) + np.sqrt(1 - rho) * rng.standard_normal((n, m))
    y = X.sum(axis=1)[:, None] + np.sqrt(m) * sd[:, None] * ERRORS[errors](z)
    right, wrong = (Sample.of(y + size * (x[:, :1] * x[:, -1:]), paired=True) for size in (0, 0.5))
    try:
        whitener(right.covariance())
    except Undefined:  # with m = n + 1 it is now and then singular to working precision
        return None
    found = {}
    for name, test in (("Rao", validation.rao), ("cross-validation", validation.cross_validation)):
        found[f"{name}, type I"], found[f"{name}, power"] = (test(X, s).p < 0.2 for s in (right, wrong))
    for name, (estimator, intervals) in INTERVALS.items():
        b = regress(X, right, estimator, intervals, []).estimates(0.9, guard=False)
        covered = (b.low <= 1) & (b.high >= 1)
        found[f"{name}, intercept coverage"], found[f"{name}, slope coverage"] = covered[:2]
        found[f"{name}, intercept half-length"] = b.half_width[0]
    return found


def averages(trials, **case):
    found = list(filter(None, harness.repeat(trial, trials, **case)))
    means = {key: float(np.mean([each[key] for each in found])) for key in found[0]}
    return means | {"singular": trials - len(found)}


def main():
    trials = harness.options(__doc__, 1000).trials
    cases = {
        (n, n + more, d, rho): averages(trials, n=n, m=n + more, d=d, rho=rho)
        for n, more, d, rho in itertools.product(DESIGNS, (1, 10, 25, 50), (1, 10), (0, 0.5, 0.9))
    }
    harness.header(f"{len(cases)} normal cases", "nominal", "mean", "least", "most")
    exact = {f"{name}, {term} coverage": 0.9 for name in ("Rao", "OLS") for term in ("intercept", "slope")}
    for key, nominal in ({"Rao, type I": 0.2} | exact).items():
        found = np.array([case[key] for case in cases.values()])
        se = np.sqrt(nominal * (1 - nominal) / trials)
        # 3.9 standard errors is the 1% level, over 96 cases.
        met = (
            abs(found.mean() - nominal) < 3 * se / len(found) ** 0.5 and max(abs(found - nominal)) < 3.9 * se
        )
        harness.row(key, nominal, found.mean(), found.min(), found.max(), met=met)
    harness.row("trials left out as singular", "", sum(case["singular"] for case in cases.values()), "", "")
    harness.header("ours (the paper's)", *(f"m = {m}, ρ = {rho}" for m, rho in COLUMNS))
    for key, printed in PAPER.items():
        ours = [cases[9, m, 1, rho][key] for m, rho in COLUMNS]
        pairs = list(zip(ours, printed, strict=True))
        se = [0.025 * a if "length" in key else np.sqrt(a * (1 - a) * (1 / 100 + 1 / trials)) for a in ours]
        met = all(b is None or abs(a - b) < 3 * error for (a, b), error in zip(pairs, se, strict=True))
        harness.row(key, *(f"{a:.2f}" + (f" ({b:.2f})" if b else "") for a, b in pairs), met=met)
    keys = ("Rao, type I", "cross-validation, type I", *(f"{name}, intercept coverage" for name in INTERVALS))
    harness.header("9 points, mean over d and ρ", *keys)
    for errors, m in itertools.product(ERRORS, (10, 59)):
        found = [averages(trials, n=9, m=m, d=d, rho=rho, errors=errors) for d in (1, 10) for rho in (0, 0.9)]
        harness.row(f"{errors}, m = {m}", *(f"{np.mean([each[key] for each in found]):.2f}" for key in keys))
    harness.finish()


if __name__ == "__main__":
    main()
