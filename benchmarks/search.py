"""How near the optimum does the search get, on varied problems and on the inventory model?"""

import time

import numpy as np

import orchestrator

from . import harness, inventory_exact
from .search_problems import PROBLEMS


def varied_trial(seed, name):
    result = PROBLEMS[name].search(seed)
    assert result.replicates <= PROBLEMS[name].budget
    gap = PROBLEMS[name].gap(list(result.optimum["factors"].values()))
    return 1 - gap, result.status == "converged", result.replicates / PROBLEMS[name].budget


def inventory_trial(seed, constraints=()):
    best = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": "simulators.inventory:simulate"},
            "factors": {
                "reorder_point": {"low": 0, "high": 100, "integer": True, "start": 60},
                "order_quantity": {"low": 1, "high": 100, "integer": True, "start": 80},
            },
            "optimize": {"minimize": "cost", "constraints": list(constraints)},
            "stop": {"max_replicates": 1000},
        }
    ).optimum
    cost, found = inventory_exact.cost(**best["factors"]), best["outputs"]["cost"]
    return cost, found["low"] <= cost <= found["high"], best["feasible"], tuple(best["factors"].values())


def own_share(budget):
    """Of the wall time, with a simulator that takes 5 ms."""
    spent = [0.0]

    def simulate(seed, **factors):
        began = time.perf_counter()
        x = np.array(list(factors.values()))
        y = np.sum(x * np.random.default_rng(seed).exponential(size=13) + 1 / x)
        while time.perf_counter() - began < 0.005:
            pass
        spent[0] += time.perf_counter() - began
        return y

    factors = {f"x{j}": {"low": 0.01, "high": np.inf, "start": 8} for j in range(13)}
    study = {"simulator": {"function": simulate}, "factors": factors, "optimize": {"minimize": "y"}}
    run, began = orchestrator.run, time.perf_counter()
    result = run(study | {"stop": {"max_replicates": budget}})
    return 1 - spent[0] / (time.perf_counter() - began), result.replicates


def main():
    options = harness.options(__doc__, 50, ("varied", "inventory", "overhead"))
    if "varied" in options.part:
        harness.header("factors: problem", "progress", "worst", "converged", "budget used")
        means = []
        for name in PROBLEMS:
            found = np.array(harness.repeat(varied_trial, options.trials // 5, name=name))
            means.append(found[:, 0].mean())
            harness.row(
                name, f"{means[-1]:.4f}", found[:, 0].min(), *(f"{v:.0%}" for v in found[:, 1:].mean(axis=0))
            )
        harness.row("mean", f"{np.mean(means):.4f}", "", "", "")
    if "inventory" in options.part:
        harness.header("inventory, 1,000 replicates", "share of seeds")
        cost, covered, _, _ = zip(*harness.repeat(inventory_trial, options.trials), strict=True)
        near = np.mean(np.array(cost) <= 1.005 * inventory_exact.cost(26, 36))
        harness.row("exact cost within 0.5% of the best", near, met=near >= 0.9)
        harness.row("the interval covers the exact cost", np.mean(covered), met=np.mean(covered) >= 0.9)
        found = harness.repeat(inventory_trial, options.trials, constraints=["fill_rate >= 0.95"])
        called = [policy for _, _, feasible, policy in found if feasible]
        truly = np.mean([inventory_exact.fill_rate(*policy) >= 0.95 for policy in called])
        harness.row("with fill_rate >= 0.95: called feasible", len(called) / len(found))
        harness.row("of those, truly feasible", truly, met=truly >= 0.9)
    if "overhead" in options.part:
        harness.header("13 factors, 5 ms a run", "the search's own share of the time")
        share, replicates = own_share(1000)
        harness.row(f"{replicates:,} replicates, one-off imports included", share)
        share, replicates = own_share(10_000)  # SimOpt's budget for its problem of 13 factors
        harness.row(f"{replicates:,} replicates", share, met=share < 0.1)
    harness.finish()


if __name__ == "__main__":
    main()
