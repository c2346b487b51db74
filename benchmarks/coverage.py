"""Do the intervals of predictions hold at every place, and what does that cost?

The places are the corners, the centre and 20 others. `--part peer` needs hetGPy, which gets as many runs.
"""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
from scipy.stats import norm, qmc

import orchestrator
from orchestrator.record.predictions import Predictor

from . import harness, mild_truths
from .truths import CHIEF, HELD_OUT, TUNED_ON

MILD = mild_truths.TUNED_ON | mild_truths.HELD_OUT
TRUTHS = TUNED_ON | HELD_OUT | MILD
AVERAGE, WORST, AT_A_KINK = 0.93, 0.90, 0.85
PEER_POINTS_A_FACTOR = 20
FIRST_SEED = 1000  # the constants were set on lower ones


class Trial(NamedTuple):
    runs: int
    held: np.ndarray  # at each place


def _settings(truth, unit):
    low, high = np.array(list(truth.factors.values()), float).T
    is_whole = [isinstance(each, int) for each, _ in truth.factors.values()]
    return [
        {name: round(x) if whole else x for name, x, whole in zip(truth.factors, row, is_whole, strict=True)}
        for row in (low + unit * (high - low)).tolist()
    ]


def _values(settings):
    return np.array([list(each.values()) for each in settings], float)


def places(truth):
    """Their values, and the true means there."""
    k = len(truth.factors)
    corners, others = list(itertools.product((0, 1), repeat=k)), np.random.default_rng(0).random((20, k))
    settings = _settings(truth, np.vstack([corners, np.full(k, 0.5), others]))
    settings += [dict(zip(truth.factors, each, strict=True)) for each in truth.kinks]
    return _values(settings), np.array([truth.mean(**each) for each in settings])


def held(result, truth):
    values, true = places(truth)
    _, low, high = Predictor(result._record).surfaces["y"].at(values)
    return (low <= true) & (true <= high)


def trial(seed, name):
    result = orchestrator.run(TRUTHS[name].study(FIRST_SEED + seed))
    return Trial(result.replicates, held(result, TRUTHS[name]))


def peer_trial(seed, name, runs):
    """hetGPy's heteroskedastic process, on a Latin hypercube with equal replicates."""
    from hetgpy import hetGP

    truth, rng = TRUTHS[name], np.random.default_rng(seed)
    k, (values, true) = len(truth.factors), places(truth)
    settings = _settings(truth, qmc.LatinHypercube(k, rng=rng).random(PEER_POINTS_A_FACTOR * k))
    settings *= max(round(runs / len(settings)), 2)
    y = np.array([truth.run(truth.mean(**each), rng, **each) for each in settings])
    low, high = np.array(list(truth.factors.values()), float).T
    with warnings.catch_warnings(action="ignore"):
        model = hetGP()
        model.mle((_values(settings) - low) / (high - low), y, covtype="Matern5_2", settings={"trace": -1})
        found = model.predict((values - low) / (high - low))
    return np.abs(found["mean"] - true) <= norm.ppf(0.975) * np.sqrt(np.maximum(found["sd2"], 0))


def table(truths, trials, with_peer):
    harness.header("truth", "factors", "runs", "covered", "worst place", *["hetGPy", "its worst"] * with_peer)
    for name, truth in truths.items():
        found = harness.repeat(trial, trials, name=name)
        runs, shares = np.mean([each.runs for each in found]), np.mean([each.held for each in found], axis=0)
        cells = [round(runs), shares.mean(), shares.min()]
        if with_peer:
            theirs = np.mean(harness.repeat(peer_trial, trials, name=name, runs=runs), axis=0)
            cells += [theirs.mean(), theirs.min()]
        is_met = shares.mean() >= AVERAGE and shares.min() >= (AT_A_KINK if truth.kinks else WORST)
        harness.row(name, len(truth.factors), *cells, met=is_met)


def main():
    options = harness.options(__doc__, 400, ("chief", "held-out", "mild", "others", "peer"))
    chief = {name: TUNED_ON[name] for name in CHIEF}
    others = {name: truth for name, truth in TUNED_ON.items() if name not in CHIEF}
    for part, truths in {"chief": chief, "held-out": HELD_OUT, "mild": MILD, "others": others}.items():
        if part in options.part:
            table(truths, options.trials, "peer" in options.part)
    harness.finish()


if __name__ == "__main__":
    main()
