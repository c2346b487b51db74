"""Do a calibration's intervals hold the truth, are they near the posterior's, and are its warnings right?

Truths are drawn from the ranges. `--part peer` needs pyABC.
"""

import logging
import tempfile
from functools import cache

import numpy as np

import orchestrator

from . import harness
from .calibration_problems import HELD_OUT, PROBLEMS, RATIO, TUNED_ON

COVERED, WIDEST, WARNED = 0.92, 1.5, 0.95
SAMPLE, KEPT = 200_000, 1000  # of the rejection sample
PEER_STUDIES, PEER_RUNS, PEER_POPULATIONS = 6, 12_000, (100, 300)


def _summaries(problem, measured):
    """A curve's values, or the mean of repeated observations; on the scale of roots."""
    roots = [
        np.sqrt(np.maximum(each, 0)) if problem.log_likelihood is None else each for each in measured.values()
    ]
    found = [each if problem.times else each.mean(axis=1, keepdims=True) for each in roots]
    found += [each.std(axis=1, keepdims=True) for each in roots if problem.repeats >= 10]
    return np.hstack(found)


@cache
def _prior_sample(name):
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    factors = problem.draw(rng, 5 * SAMPLE if problem.log_likelihood else SAMPLE)
    if problem.log_likelihood:
        return factors, None
    parts = [{n: x[i : i + 5000] for n, x in factors.items()} for i in range(0, SAMPLE, 5000)]
    return factors, np.vstack([_summaries(problem, problem.measured(rng, each)) for each in parts])


def reference(name, observed):
    """The ends of each factor's interval: of the exact posterior, or of a rejection sample that is
    narrowed by Beaumont's regression adjustment."""
    problem, (factors, summaries) = PROBLEMS[name], _prior_sample(name)
    x = np.array(list(factors.values())).T
    if problem.log_likelihood:
        logs = problem.log_likelihood(observed, **factors)
        weights = np.exp(logs - logs.max())
        return _ends(x[weights > 1e-6], weights[weights > 1e-6])
    gaps = (summaries - _summaries(problem, {n: each[None] for n, each in observed.items()})) / summaries.std(
        0
    )
    rows = np.argpartition(np.sum(gaps**2, axis=1), KEPT)[:KEPT]
    slopes = np.linalg.lstsq(np.column_stack([np.ones(KEPT), gaps[rows]]), x[rows], rcond=None)[0][1:]
    return _ends(np.clip(x[rows] - gaps[rows] @ slopes, x.min(axis=0), x.max(axis=0)), np.ones(KEPT))


def _ends(x, weights):
    order = np.argsort(x, axis=0)
    places = [np.searchsorted(np.cumsum(weights[each]) / weights.sum(), [0.025, 0.975]) for each in order.T]
    return np.array([x[each[at], j] for j, (each, at) in enumerate(zip(order.T, places, strict=True))])


def _error(ends, true):
    """Of the ends, in the reference interval's widths."""
    return float(np.mean(np.abs(ends - true) / np.diff(true)))


def trial(seed, name):
    truth, observed = PROBLEMS[name].case(seed)
    result = orchestrator.run(PROBLEMS[name].study(seed, observed))
    found, true = result.calibration, reference(name, observed)
    ends = np.array([[each["low"], each["high"]] for each in found["factors"].values()])
    codes, at = {each["code"] for each in result.warnings}, np.array(list(truth.values()))
    first = np.array(next(iter(found["samples"].values())))
    # Where the posterior has two solutions, its interval has an end in each.
    has_both = all(np.mean(np.abs(first - end) < 0.25 * np.ptp(true[0])) > 0.02 for end in true[0])
    return {
        "runs": result.replicates,
        "held": (ends[:, 0] <= at) & (at <= ends[:, 1]),
        "width": np.diff(ends)[:, 0] / np.diff(true)[:, 0],
        "error": _error(ends, true),
        "both": has_both,
        "not-identified": "not-identified" in codes,
        "no-match": "no-match" in codes,
        "separate-groups": "separate-groups" in codes,
    }


def peer_trial(seed, name, population):
    """The runs and the error after each generation of ABC-SMC, with an adaptive distance."""
    import pyabc

    logging.disable(logging.WARNING)
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    observed, _ = problem.case(seed)[1], np.random.seed(seed)

    def summarized(measured):
        return {str(j): each for j, each in enumerate(_summaries(problem, measured)[0])}

    abc = pyabc.ABCSMC(
        lambda at: summarized(problem.measured(rng, {n: np.array([at[n]]) for n in problem.factors})),
        pyabc.Distribution(**{n: pyabc.RV("uniform", a, b - a) for n, (a, b) in problem.factors.items()}),
        pyabc.AdaptivePNormDistance(),
        population_size=population,
        sampler=pyabc.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        seen = summarized({n: each[None] for n, each in observed.items()})
        abc.new(f"sqlite:///{folder}/abc.db", seen)
        history = abc.run(max_total_nr_simulations=PEER_RUNS // problem.repeats)
        runs, true = (
            np.cumsum(history.get_all_populations()["samples"].to_numpy())[1:],
            reference(name, observed),
        )
        samples = [history.get_distribution(t=t) for t in range(history.max_t + 1)]
    errors = [_error(_ends(x[list(problem.factors)].to_numpy(), weights), true) for x, weights in samples]
    return runs * problem.repeats, errors


def peer_runs(name, error):
    """The fewest with which its mean error is as small, at either population; and its least error."""
    budgets, best = np.geomspace(100, PEER_RUNS, 100), []
    for population in PEER_POPULATIONS:
        found = harness.repeat(peer_trial, PEER_STUDIES, name=name, population=population)
        best.append(np.mean([np.interp(budgets, *each, left=np.inf) for each in found], axis=0))
    best = np.min(best, axis=0)
    return (budgets[np.argmax(best <= error)] if best.min() <= error else np.inf), best.min()


def _beyond_a_range(observed, rng):
    found = PROBLEMS["queue"].measured(rng, {"arrivals": np.array([1.3]), "service": np.array([1.4])})
    return {name: each[0] for name, each in found.items()}


def _second_wave(size):
    wave = np.exp(-((np.arange(3, 46, 3) - 39) ** 2) / 30)
    return lambda observed, rng: {"ill": observed["ill"] + np.rint(size * wave)}


def _off_by(size):
    return lambda observed, rng: observed | {"t": observed["t"] + size}


# Each has its problem, and what becomes of the observations. The slight ones are partly within reach.
FAULTS = {
    "a ratio alone": (RATIO, lambda observed, rng: observed),
    "arrivals beyond their range": (PROBLEMS["queue"], _beyond_a_range),
    "a second wave of 250": (PROBLEMS["epidemic's curve"], _second_wave(250)),
    "one of five outputs off by 1": (PROBLEMS["four factors, measured"], _off_by(1)),
    "slight: a second wave of 80": (PROBLEMS["epidemic's curve"], _second_wave(80)),
    "slight: one output off by 0.6": (PROBLEMS["four factors, measured"], _off_by(0.6)),
}


def warning_trial(seed, fault):
    problem, changed = FAULTS[fault]
    result = orchestrator.run(
        problem.study(seed, changed(problem.case(seed)[1], np.random.default_rng(seed)))
    )
    return ("not-identified" if problem is RATIO else "no-match") in {
        each["code"] for each in result.warnings
    }


def main():
    options = harness.options(__doc__, 200, ("tuned", "held-out", "warnings", "peer"))
    names = [
        *(TUNED_ON if "tuned" in options.part else ()),
        *(HELD_OUT if "held-out" in options.part else ()),
    ]
    harness.header(
        "problem", "runs", "covered", "width", "both ends", "not-identified", "no-match", "groups", "error"
    )
    for name in names:
        trials = harness.repeat(trial, options.trials, name=name)
        found = {key: np.mean([each[key] for each in trials], axis=0) for key in trials[0]}
        is_met = found["held"].min() >= COVERED and found["width"].max() <= WIDEST
        is_met &= max(found["not-identified"], found["no-match"], found["separate-groups"]) <= 1 - WARNED
        by_factor = [", ".join(f"{each:.2f}" for each in found[key]) for key in ("held", "width")]
        shares = [found[key] for key in ("both", "not-identified", "no-match", "separate-groups", "error")]
        harness.row(name, round(found["runs"]), *by_factor, *shares, met=is_met)
    if "warnings" in options.part:
        harness.header("fault", "warned")
        for fault in FAULTS:
            share = np.mean(harness.repeat(warning_trial, options.trials // 3, fault=fault))
            harness.row(fault, share, met=share >= WARNED or fault.startswith("slight"))
    if "peer" in options.part:
        harness.header("problem", "runs", "error", "pyABC's runs for that", "its least error")
        for name in ("queue", "epidemic's curve", "two solutions"):
            ours = harness.repeat(trial, PEER_STUDIES, name=name)
            runs, error = (np.mean([each[key] for each in ours]) for key in ("runs", "error"))
            theirs, least = peer_runs(name, error)
            cell = f"{theirs:,.0f}" if theirs < np.inf else f"over {PEER_RUNS:,}"
            harness.row(name, round(runs), error, cell, least, met=10 * runs <= min(theirs, PEER_RUNS))
    harness.finish()


if __name__ == "__main__":
    main()
