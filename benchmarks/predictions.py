"""What do precise predictions cost, are they honest, and what does a small budget buy?"""

import itertools
import math
import time

import numpy as np

import orchestrator
from orchestrator.record.predictions import Predictor

from . import harness, models

PRECISION = 0.2
BOUND = (1.96 / PRECISION) ** 2  # runs for each term, with the best design and a known variance
TRUTHS = {
    "linear": lambda x: 10 + x.sum(axis=-1),
    "quadratic": lambda x: 10 + (x + x * x).sum(axis=-1) + (x[..., 1:] * x[..., :-1]).sum(axis=-1),
}
# Each has the mean 0; `x` is the place, and `z` and `u` are a normal and a uniform number.
NOISES = {
    "normal": lambda x, mean, z, u: z,
    "normal, the same in every place": None,  # under common seeds
    "sd from 0.2 to 1.8": lambda x, mean, z, u: (1 + 0.8 * x[0]) * z,
    "sd high in the middle": lambda x, mean, z, u: (0.3 + 1.5 * math.exp(-3 * np.mean(x * x))) * z,
    "exponential, in proportion": lambda x, mean, z, u: 0.1 * mean * (-math.log1p(-u) - 1),
    "lognormal": lambda x, mean, z, u: (math.exp(z) - math.exp(0.5)) / 2.16,
}


def study(seed, truth, k, noise="normal", precision=PRECISION, **stop):
    def simulate(seed, **factors):
        x = np.array(list(factors.values()))
        rng = np.random.default_rng([seed, *(round(1e6 * each) % 2**32 for each in x)])
        mean = truth(x)
        if NOISES[noise] is None:
            return mean + models.correlated_normal(seed, 1, *x)
        return mean + NOISES[noise](x, mean, rng.standard_normal(), rng.random())

    return {
        "seed": seed,
        "simulator": {"function": simulate},
        "factors": {f"x{j}": {"low": -1, "high": 1} for j in range(k)},
        "outputs": {"y": {"precision": precision}},
        "stop": stop,
    }


def over_region(result, k, size=2000):
    """Uniform places, with the predictions and the ends of their intervals."""
    x = np.random.default_rng(1).uniform(-1, 1, (size, k))
    return x, *Predictor(result._record).surfaces["y"].at(x)


def precise_trial(seed, truth, k, noise="normal", stop="predictions"):
    """The runs, the share of the region that is covered, and the widest half-width."""
    result = orchestrator.run(study(seed, TRUTHS[truth], k, noise, precision_of=stop))
    x, mean, low, high = over_region(result, k)
    true, corners = TRUTHS[truth](x), Predictor(result._record).surfaces["y"].at(np.sign(x))
    widest = max(np.max(high - mean), np.max(corners[2] - corners[0]))
    covered = np.mean((low <= true) & (true <= high)) * (result.status == "converged")
    return result.replicates, covered, widest


def terms(x, truth):
    pairs = itertools.combinations_with_replacement(x.T, 2) if truth == "quadratic" else ()
    return np.column_stack([np.ones(len(x)), x, *(a * b for a, b in pairs)])


def budget_trial(seed, truth, k, runs, noise="normal", stop="predictions"):
    """Coverage, and the mean squared errors of simorch and of the right form on a Latin hypercube."""
    result = orchestrator.run(study(seed, TRUTHS[truth], k, noise, precision_of=stop, max_replicates=runs))
    x, mean, low, high = over_region(result, k)
    true, rng = TRUTHS[truth](x), np.random.default_rng(seed)
    X = terms(2 * (np.argsort(rng.random((runs, k)), axis=0) + rng.random((runs, k))) / runs - 1, truth)
    everywhere = terms(x, truth)  # with unit noise, the peer's expected error follows from its design
    peer = (
        np.trace(np.linalg.solve(X.T @ X, everywhere.T @ everywhere)) / len(x)
        if X.shape[1] < runs
        else math.nan
    )
    return np.mean((low <= true) & (true <= high)), np.mean((mean - true) ** 2), peer


def overhead_trial(seed, truth, k=20, seconds=0.01):
    """simorch's share of the time. The simulator's time is counted, not spent."""
    tables, began = study(seed, TRUTHS[truth], k, precision_of="predictions"), time.process_time()
    result = orchestrator.run(tables)
    own = time.process_time() - began
    return result.replicates, own, own / (own + seconds * result.replicates)


def geometric(values):
    return float(np.exp(np.mean(np.log(values))))


def precise(trials):
    harness.header("truth", "factors", "bound", "runs", "over the bound", "covered", "widest")
    for truth, k in itertools.product(TRUTHS, (2, 5, 10)):
        runs, covered, widest = np.array(harness.repeat(precise_trial, trials, truth=truth, k=k)).T
        bound = round(BOUND * terms(np.zeros((1, k)), truth).shape[1])
        cells = (bound, round(runs.mean()), runs.mean() / bound, covered.mean(), widest.max())
        is_met = covered.mean() >= 0.93 and widest.max() <= PRECISION and runs.mean() <= 1.5 * bound
        harness.row(truth, k, *cells, met=is_met)


def noises(trials):
    harness.header("noise", "truth", "factors", "runs", "covered", "covered at 60 runs")
    for noise, (truth, k) in itertools.product(list(NOISES)[1:], (("quadratic", 2), ("linear", 5))):
        cases = {"truth": truth, "k": k, "noise": noise}
        runs, covered, _ = np.mean(harness.repeat(precise_trial, trials, **cases), axis=0)
        few = np.mean(harness.repeat(budget_trial, trials, runs=60, **cases), axis=0)[0]
        harness.row(noise, truth, k, round(runs), covered, few, met=covered >= 0.93 and few >= 0.9)


def budgets(trials):
    for stop in ("predictions", "means"):
        harness.header(f"{stop}: truth", "factors", "runs", "covered", "error", "of the hypercube", "ratio")
        ratios = []
        for truth, k, runs in itertools.product(TRUTHS, (2, 5, 10), (30, 60, 100, 200)):
            found = harness.repeat(budget_trial, trials, truth=truth, k=k, runs=runs, stop=stop)
            covered, own, peer = np.mean(found, axis=0)
            ratios += [(own / peer) ** 0.5] if peer > 0 else []
            harness.row(truth, k, runs, covered, own**0.5, peer**0.5, (own / peer) ** 0.5, met=covered >= 0.9)
        harness.row("all", *[""] * 5, geometric(ratios), met=geometric(ratios) <= 1)


def overhead(trials):
    harness.header("truth, in 20 factors", "runs", "CPU seconds", "share beside a 10 ms simulator")
    for truth in TRUTHS:
        runs, own, share = np.mean(harness.repeat(overhead_trial, max(1, trials // 10), truth=truth), axis=0)
        harness.row(truth, round(runs), own, share, met=share < 0.1)


# A mean of the factors, with noise of sd 1; the number of factors; and the precision.
ENDLESS = {
    "a step": (lambda x: 10 + x[..., 0] + 3 * (x[..., 0] > 0.37), 1, 0.25),
    "a slanting step": (lambda x: 20 + x[..., 1] - 4 * (x[..., 0] + 0.5 * x[..., 1] > -0.2), 2, "2%"),
    "a step in one of three": (lambda x: 15 + x[..., 1] * x[..., 2] + 5 * (x[..., 0] > 0.55), 3, 0.4),
    "a line through zero": (lambda x: 1 + 4 * x[..., 0], 1, "5%"),
    "a curve through zero": (lambda x: 6 * np.exp(x[..., 0]) - 5 + 2 * x[..., 1], 2, "10%"),
    "a plane through zero": (lambda x: x @ [5, -3, 2, 1], 4, "10%"),
}


def endless_trial(seed, name):
    """The runs, whether it converged and named the place, and the share of the region that is covered."""
    truth, k, precision = ENDLESS[name]
    result = orchestrator.run(study(seed, truth, k, precision=precision, precision_of="predictions"))
    x, _, low, high = over_region(result, k)
    places = [each["message"] for each in result.warnings if each["code"] == "precision-unreachable"]
    is_named = result.status == "converged" and any("x0" in each for each in places)
    return result.replicates, is_named, np.mean((low <= truth(x)) & (truth(x) <= high))


def endless(trials):
    harness.header("truth", "factors", "runs", "the most", "converged, with the place named", "covered")
    for name, (_, k, _) in ENDLESS.items():
        runs, named, covered = np.array(harness.repeat(endless_trial, trials, name=name)).T
        cells = round(runs.mean()), round(runs.max()), named.mean(), covered.mean()
        harness.row(name, k, *cells, met=runs.max() <= 20_000 and named.all() and covered.mean() >= 0.93)


def many_outputs(count):
    def waves(rng, a, b):
        return {
            f"y{i}": 5 + math.sin((5 + i % 4) * a) * math.cos(4 * b) + 0.2 * rng.normal()
            for i in range(count)
        }

    return {
        "simulator": {"function": waves},
        "factors": {name: {"low": 0, "high": 1} for name in "ab"},
        "outputs": {f"y{i}": {"precision": "5%"} for i in range(count)},
    }


def _seconds_a_run(tables):
    began = time.process_time()
    result = orchestrator.run(tables)
    return result.replicates, (time.process_time() - began) / result.replicates


def size(trials):
    harness.header("stop", "runs, 3 outputs", "runs, 30 outputs", "computing a run, 30 over 3")
    for stop in ("means", "predictions"):
        few, many = (_seconds_a_run(many_outputs(n) | {"stop": {"precision_of": stop}}) for n in (3, 30))
        harness.row(stop, few[0], many[0], many[1] / few[1], met=many[1] <= 12 * few[1])
    harness.header("curved factors", "runs", "milliseconds a run")
    bowl = study(0, lambda x: 10 + (x + x * x).sum(axis=-1), 50, precision=0.5, precision_of="predictions")
    runs, seconds = _seconds_a_run(bowl)
    harness.row(50, runs, 1000 * seconds, met=seconds < 0.005)


def main():
    parts = {part.__name__: part for part in (precise, noises, budgets, endless, overhead, size)}
    options = harness.options(__doc__, 40, tuple(parts))
    for name in options.part:
        parts[name](options.trials)
    harness.finish()


if __name__ == "__main__":
    main()
