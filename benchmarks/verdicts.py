"""How often is a metamodel called valid, when its true misfit is 1.5 or 0.25 times the tolerance?"""

import math

import numpy as np

import orchestrator

from . import harness, models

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


def main():
    options = harness.options(__doc__, 300)
    harness.header("left out", "1.5, correlation 0", "1.5, 0.99", "0.25, correlation 0", "0.25, 0.99")
    for shape in SHAPES:
        valid = [
            np.mean(harness.repeat(trial, options.trials, shape=shape, misfit=misfit, rho=rho))
            for misfit in (1.5, 0.25)
            for rho in (0, 0.99)
        ]
        harness.row(shape, *valid, met=max(valid[:2]) <= 0.05 and min(valid[2:]) >= 0.9)
    harness.finish()


if __name__ == "__main__":
    main()
