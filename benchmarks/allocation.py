"""What do variance-equalizing allocation and common random numbers save?"""

import numpy as np

import orchestrator

from . import harness, models


def queue_trial(seed, allocation, precision=0.25):
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": models.queue},
            "design": {"points": [{"traffic": tenths / 10} for tenths in range(3, 10)]},
            "outputs": {"wait": {"precision": precision}},
            "sampling": {"allocation": allocation},
        }
    )
    assert result.status == "converged"
    return result.replicates


def inventory_trial(seed, seeds, precision=0.25):
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": "simulators.inventory:simulate"},
            "factors": {
                "reorder_point": {"low": 20, "high": 40, "integer": True},
                "order_quantity": {"low": 30, "high": 50, "integer": True},
            },
            "outputs": {"cost": {"precision": precision, "tolerance": "5%"}},
            "design": {"kind": "factorial"},
            "metamodel": {"kind": "linear", "check_points": 0},
            "sampling": {"seeds": seeds},
            "stop": {"precision_of": "effects"},
        }
    )
    assert result.status == "converged"
    return result.replicates


def main():
    options = harness.options(__doc__, 50)
    used = {
        rule: np.mean(harness.repeat(queue_trial, options.trials, allocation=rule))
        for rule in ("one-at-a-time", "two-stage", "equal")
    }
    harness.header("M/M/1, wait to ±0.25", "replicates", "times one-at-a-time")
    for rule, met in (
        ("one-at-a-time", lambda r: True),
        ("two-stage", lambda r: r <= 1.5),
        ("equal", lambda r: r >= 3),
    ):
        ratio = used[rule] / used["one-at-a-time"]
        harness.row(rule, f"{used[rule]:,.0f}", f"{ratio:.2f}", met=met(ratio))
    used = {
        seeds: np.mean(harness.repeat(inventory_trial, max(2, options.trials // 3), seeds=seeds))
        for seeds in ("common", "independent")
    }
    harness.header("inventory, effects on cost to ±0.25", "replicates", "times common")
    for seeds, count in used.items():
        harness.row(seeds, f"{count:,.0f}", f"{count / used['common']:.2f}", met=count >= used["common"])
    harness.finish()


if __name__ == "__main__":
    main()
