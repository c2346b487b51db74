"""How often is a metamodel called valid when its misfit is known, and on how much of the region is it off?"""

import math

import numpy as np

import orchestrator
from orchestrator.record.predictions import Predictor

from . import harness, models, predictions

# What a plane leaves out, scaled so that the fit to the first design is off by 1 at most.
SHAPES = {
    "curvature": (1, lambda a: 1.5 * a * a),
    "cubic, exact at the design points": (1, lambda a: a * (1 - a * a) * 3 * math.sqrt(3) / 2),
    "wave, exact at the design points": (1, lambda a: math.sin(math.pi * a) ** 2),
    "interaction": (2, lambda a, b: a * b),
    "saddle, exact at the design points": (2, lambda a, b: a * a - b * b),
}


def trial(seed, shape, misfit, rho):
    k, left_out = SHAPES[shape]

    def simulate(seed, **x):
        place = list(x.values())
        return (
            20
            + 3 * sum(place)
            + misfit * left_out(*place)
            + 1.5 * models.correlated_normal(seed, rho, *place)
        )

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": simulate},
            "factors": {name: {"low": -1, "high": 1} for name in "ab"[:k]},
            "outputs": {"y": {"precision": 0.5, "tolerance": 1}},
            "metamodel": {"kind": "linear"},
        }
    )
    return result.metamodels["y"]["valid"] is True


def borehole(x):
    """Harper and Gupta's flow of water; factors that are not varied stay at their middles."""
    x = np.concatenate([x, np.zeros((*x.shape[:-1], 8 - x.shape[-1]))], axis=-1)
    low = np.array([0.05, 990, 700, 1120, 9855, 100, 63070, 63.1])
    high = np.array([0.15, 1110, 820, 1680, 12045, 50000, 115600, 116])
    rw, hu, hl, length, kw, r, tu, tl = np.moveaxis(low + (x + 1) / 2 * (high - low), -1, 0)
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def stations(x):
    """The time in M/M/1 stations in series, with service rates of 1.25 to 2."""
    return np.sum(1 / (0.625 + 0.375 * x), axis=-1)


def hinge(x):
    return 10 + x.sum(axis=-1) + 3 * np.maximum(x[..., 0] + x[..., 1] - 0.7, 0)


def hill(x):
    return 10 + x.sum(axis=-1) + 2 * np.exp(-np.sum((x - 0.6) ** 2, axis=-1) / (0.12 * x.shape[-1] ** 1.5))


EDGES = [
    (borehole, 5),
    (borehole, 8),
    (stations, 2),
    (stations, 4),
    (hinge, 2),
    (hinge, 5),
    (hill, 2),
    (hill, 4),
]
_BUDGET = 12_000


def edge_trial(seed, truth, k, stop):
    """The runs, whether it is valid, the share of the region beyond the tolerance, and that which is covered.

    The tolerance is drawn near the misfit of a plane or a quadratic, where a verdict is hardest.
    """
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (2000, k))
    true, X = truth(x), predictions.terms(x, ("linear", "quadratic")[seed // 2 % 2])
    misfit = np.quantile(np.abs(true - X @ np.linalg.lstsq(X, true, rcond=None)[0]), 0.95)
    tolerance, rho = misfit * math.exp(rng.uniform(-0.3, 1.1)), 0.9 * (seed % 2)

    def simulate(seed, **factors):
        place = list(factors.values())
        return truth(np.array(place)) + 1.2 * tolerance * models.correlated_normal(seed, rho, *place)

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": simulate},
            "factors": {f"x{j}": {"low": -1, "high": 1} for j in range(k)},
            "outputs": {"y": {"precision": tolerance / 2}},
            "stop": {"precision_of": stop, "max_replicates": _BUDGET},
        }
    )
    mean, low, high = Predictor(result._record).surfaces["y"].at(x)
    beyond, covered = np.mean(np.abs(mean - true) > tolerance), np.mean((low <= true) & (true <= high))
    model = result.metamodels["y"]
    return result.replicates, model["valid"] is True, model["kind"] == "kriging", beyond, covered


def edges(trials):
    harness.header("stop", "truth", "factors", "runs", "valid", "Kriging", "off on over 5%", "covered")
    for stop in ("means", "predictions"):
        every = []
        for truth, k in EDGES:
            every.append(
                np.array(harness.repeat(edge_trial, max(4, trials // 25), truth=truth, k=k, stop=stop))
            )
            harness.row(stop, truth.__name__, k, *_tally(every[-1]))
        cells = _tally(np.vstack(every))
        harness.row(stop, "all", "", *cells, met=cells[3] <= 0.05 * cells[1])


def _tally(found):
    valid = found[found[:, 1] > 0]
    counts = len(valid), int(valid[:, 2].sum()), int(np.sum(valid[:, 3] > 0.05))
    return round(found[:, 0].mean()), *counts, valid[:, 4].mean() if len(valid) else ""


def shapes(trials):
    harness.header("left out", "1.5, correlation 0", "1.5, 0.99", "0.25, correlation 0", "0.25, 0.99")
    for shape in SHAPES:
        valid = [
            np.mean(harness.repeat(trial, trials, shape=shape, misfit=misfit, rho=rho))
            for misfit in (1.5, 0.25)
            for rho in (0, 0.99)
        ]
        harness.row(shape, *valid, met=max(valid[:2]) <= 0.05 and min(valid[2:]) >= 0.9)


def main():
    parts = {"shapes": shapes, "edges": edges}
    options = harness.options(__doc__, 300, tuple(parts))
    for name in options.part:
        parts[name](options.trials)
    harness.finish()


if __name__ == "__main__":
    main()
