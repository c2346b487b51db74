"""What do common seeds save, do the intervals hold under them, and is the reported saving the real one?"""

import math
from unittest import mock

import numpy as np

import orchestrator
from orchestrator.analysis.findings import Findings

from . import harness, inventory_exact, models

SEEDS = ("common", "independent")
COVERAGE = 0.93


def inventory_trial(seed, seeds, allocation, precision=0.25):
    """examples/inventory.toml. Gives the runs, and the shares of the effects that cover each of two truths.

    The cost is no polynomial, so a coefficient depends on where it is fitted. The first truth is the study's
    own fit, with the exact means in place of its averages. The second is the fit to an even grid.
    """
    add = Findings.add_metamodel  # the result does not give the fit's weights
    with mock.patch.object(Findings, "add_metamodel", autospec=True, side_effect=add) as added:
        result = orchestrator.run(
            {
                "seed": seed,
                "simulator": {"function": models.inventory},
                "factors": {
                    "reorder_point": {"low": 20, "high": 40, "integer": True},
                    "order_quantity": {"low": 25, "high": 60, "integer": True},
                },
                "outputs": {"cost": {"precision": precision, "tolerance": "2%"}},
                "sampling": {"seeds": seeds, "allocation": allocation},
                "stop": {"precision_of": "effects"},
            }
        )
    model = added.call_args.args[1].linear
    data, found = model.data, model.coefficients()
    exact = np.array([inventory_exact.cost(**each) for each in data.settings[: data.size]])
    own = found.estimate + model.weights @ (exact - data.design.means)
    grid = [{"reorder_point": s, "order_quantity": q} for s in range(21, 40, 3) for q in range(26, 60, 3)]
    even = np.linalg.lstsq(
        model.basis.matrix(data.space.values(grid)),
        model.scale.forward(np.array([inventory_exact.cost(**each) for each in grid])),
        rcond=None,
    )[0]
    covered = (np.mean(((found.low <= each) & (each <= found.high))[1:]) for each in (own, even))
    return result.replicates, *covered, result.status == "converged"


def _plane(x, z):
    return 2 * x + z


def shared(x, z, seed):
    return _plane(x, z) + models.correlated_normal(seed, 0.7, x, z)


def cancelling(x, z, rng):
    """The points correlate fully, and their variances differ."""
    return _plane(x, z) + (1 + x / 2) * rng.normal()


def fading(x, z, rng):
    """Near points correlate, and far ones do not."""
    a, b = rng.normal(size=2)
    return _plane(x, z) + a * math.cos(x) + b * math.sin(x)


def explained(x, z, rng, seed):
    """Controls take out all that the points share, so that what is left is independent."""
    return _plane(x, z) + 2 * rng.normal() + 0.7 * models.own_normal(seed, x, z)


def queue(x, z, streams):
    return models.queue(0.55 + x / 4, streams)["wait"] + z / 4


def _queue_mean(x, z):
    return models.exact_wait(0.55 + x / 4) + z / 4


# The simulator, its mean, whether it takes controls, and the precisions of predictions and of effects.
POOLED = {
    "correlation 0.7": (shared, _plane, False, 0.3, 0.08),
    "correlation 1, unequal variances": (cancelling, _plane, False, 0.4, 0.08),
    "correlation that fades": (fading, _plane, False, 0.3, 0.15),
    "M/M/1": (queue, _queue_mean, False, 0.25, None),
    "controls explain what is shared": (explained, _plane, True, 0.2, 0.06),
    "M/M/1 with controls": (queue, _queue_mean, True, 0.25, None),
}
PLACES = [(x, z) for x in (-1, 0, 1) for z in (-1, 0, 1)]


def pooled_study(seed, name, of, **sampling):
    function, _, controls, *precisions = POOLED[name]
    return orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": function},
            "factors": {"x": {"low": -1, "high": 1}, "z": {"low": -1, "high": 1}},
            "outputs": {"y": {"precision": precisions[of == "effects"], "tolerance": 1}},
            "sampling": {"seeds": "common", "allocation": "pooled", "controls": controls} | sampling,
            "stop": {"precision_of": of},
        }
    )


def pooled_trial(seed, name, of, **sampling):
    """The runs, and whether each interval covers: at the corners, faces and centre, or of the two slopes."""
    result = pooled_study(seed, name, of, **sampling)
    if of == "predictions":
        found = [(result.predict({"x": x, "z": z})["y"], POOLED[name][1](x, z)) for x, z in PLACES]
        return result.replicates, *(each.low <= truth <= each.high for each, truth in found)
    terms, slopes = result.metamodels["y"]["coefficients"], {"x": 2, "z": 1}
    return result.replicates, *(terms[k]["low"] <= b <= terms[k]["high"] for k, b in slopes.items())


def two_rates(rho, mu, streams):
    """Its noisy points lie on one side of the main effect, where their correlation adds to its variance."""
    return models.queue(rho, streams)["wait"] / mu


# The simulator, its factors, and the precision of its effects.
REPORTED = {
    "inventory": (models.inventory, {"reorder_point": (20, 40), "order_quantity": (30, 50)}, 0.2),
    "a queue's traffic and speed": (two_rates, {"rho": (0.5, 0.8), "mu": (0.9, 1.1)}, 0.08),
    "correlation 0.7": (shared, {"x": (-1, 1), "z": (-1, 1)}, 0.06),
}


def reported_trial(seed, name, seeds):
    """The runs, and the share of them that the result says were saved."""
    function, factors, precision = REPORTED[name]
    output = "cost" if function is models.inventory else "y"
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": function},
            "factors": {key: {"low": low, "high": high} for key, (low, high) in factors.items()},
            "outputs": {output: {"precision": precision}},
            "design": {"kind": "factorial"},
            "metamodel": {"kind": "interactions", "check_points": 0},
            "sampling": {"seeds": seeds},
            "stop": {"precision_of": "effects"},
        }
    )
    return result.replicates, result.diagnostics[output].get("common-random-numbers", {}).get("runs_saved", 0)


def _inventory(trials):
    harness.header("effects on the cost", "seeds", "runs", "ratio", "coverage", "of an even fit", "converged")
    for allocation, label in (("auto", "replicated"), ("pooled", "pooled")):
        found = {
            seeds: np.mean(harness.repeat(inventory_trial, trials, seeds=seeds, allocation=allocation), 0)
            for seeds in SEEDS
        }
        for seeds, (runs, *shares) in found.items():
            ratio = runs / found["independent"][0]
            met = seeds == "independent" or (ratio <= 0.5 and shares[0] >= COVERAGE)
            harness.row(label, seeds, f"{runs:,.0f}", f"{ratio:.2f}", *shares, met=met)


def _pooled(trials):
    harness.header("pooled runs, common seeds", "precision of", "runs", "coverage", "at the worst")
    for name, (*_, of_effects) in POOLED.items():
        for of in ("predictions", "effects") if of_effects else ("predictions",):
            runs, *covered = np.mean(harness.repeat(pooled_trial, trials, name=name, of=of), axis=0)
            harness.row(
                name, of, f"{runs:,.0f}", np.mean(covered), min(covered), met=np.mean(covered) >= COVERAGE
            )


def _reported(trials):
    harness.header("effects", "runs: common", "independent", "ratio", "reported ratio")
    for name in REPORTED:
        (runs, saved), (apart, _) = (
            np.mean(harness.repeat(reported_trial, trials, name=name, seeds=seeds), axis=0) for seeds in SEEDS
        )
        ratios = runs / apart, 1 - saved
        cells = f"{runs:,.0f}", f"{apart:,.0f}", *(f"{each:.2f}" for each in ratios)
        harness.row(name, *cells, met=0.75 <= ratios[0] / ratios[1] <= 1.33)


PARTS = {"inventory": _inventory, "pooled": _pooled, "reported": _reported}


def main():
    options = harness.options(__doc__, 100, tuple(PARTS))
    for part in options.part:
        PARTS[part](options.trials)
    harness.finish()


if __name__ == "__main__":
    main()
