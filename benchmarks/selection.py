"""How often does selection pick the best, and what does it save over Rinott's procedure?

With constraints, how often does it call a scenario feasible that is not? How near is the forecast of `check`?
"""

import math
from functools import cache

import numpy as np
from scipy import optimize, stats

import orchestrator
from simulators import inventory

from . import harness, selection_forecasts, selection_limits
from .bundled import POLICIES


def least_favourable(seed, k, seeds):
    """The best leads all the others by exactly the indifference. Common seeds correlate them at 0.5."""
    best = seed % k

    def simulate(scenario, rng):
        shared, *own = rng.standard_normal(k + 1)
        return (scenario != best) * 0.5 + (0.5 + scenario / k) * (shared + own[scenario]) / math.sqrt(2)

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": simulate},
            "design": {"points": [{"scenario": i} for i in range(k)]},
            "sampling": {"seeds": seeds},
            "select": {"minimize": "y", "indifference": 0.5},
        }
    )
    return result.status == "converged" and result.optimum["factors"]["scenario"] == best, result.replicates


@cache
def rinott_constant(k, first_stage, confidence=0.95):
    df = first_stage - 1
    inverse = 1 / stats.chi2.ppf((np.arange(1000) + 0.5) / 1000, df)
    spread = np.sqrt(df * np.add.outer(inverse, inverse))
    return optimize.brentq(
        lambda h: np.mean(stats.norm.cdf(h / spread).mean(axis=0) ** (k - 1)) - confidence, 0, 20
    )


def rinott_replicates(seed, first_stage=20):
    costs = [
        [inventory.simulate(*policy, seed=1 + 1000 * seed + 100 * i + r)["cost"] for r in range(first_stage)]
        for i, policy in enumerate(POLICIES)
    ]
    needed = rinott_constant(len(POLICIES), first_stage) ** 2 * np.var(costs, axis=1, ddof=1) / 0.5**2
    return np.maximum(np.ceil(needed), first_stage).sum()


def inventory_trial(seed):
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": "simulators.inventory:simulate"},
            "design": {"points": [{"reorder_point": s, "order_quantity": q} for s, q in POLICIES]},
            "select": {"minimize": "cost", "indifference": 0.5},
        }
    )
    return tuple(result.optimum["factors"].values()) == (20, 40), result.replicates


def rare_event_trial(seed):
    """Chances of 2% and 1%, which a first stage will often not tell from zero."""
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": lambda p, rng: rng.random() < p},
            "design": {"points": [{"p": 0.02}, {"p": 0.01}]},
            "select": {"minimize": "y", "indifference": 0.01},
        }
    )
    return result.optimum["factors"]["p"] == 0.01, result.replicates


def limits(trials):
    harness.header("output", "limits", "seeds", "margin", "correct", "wrongly feasible", "replicates")
    for case in selection_limits.SLIPPAGE:
        correct, wrong, used = np.mean(harness.repeat(selection_limits.slippage, trials, **case), 0)
        cells = case["kind"], case["limits"], case["seeds"], "default" if "default" in case else "given"
        harness.row(*cells, correct, wrong, f"{used:,.0f}", met=correct >= 0.94 and wrong <= 0.05)


def exact_objectives(trials):
    harness.header("study", "correct", "wrongly feasible", "replicates")
    for name in selection_limits.EXACT:
        correct, wrong, used = np.mean(harness.repeat(selection_limits.exact_objective, trials, name=name), 0)
        harness.row(name, correct, wrong, f"{used:,.0f}", met=correct >= 0.94)


def forecasts(trials):
    harness.header("scenarios", "replicates", "forecast over actual", "least", "most")
    for name in selection_forecasts.STUDIES:
        forecast, actual = np.array(
            harness.repeat(selection_forecasts.forecast_and_actual, trials, name=name)
        ).T
        ratios = np.quantile(forecast / actual, [0.5, 0, 1])
        harness.row(name, f"{actual.mean():,.0f}", *(f"{r:.2f}" for r in ratios), met=1 / 3 <= ratios[0] <= 3)


def main():
    options = harness.options(__doc__, 1000, ("least-favourable", "inventory", "limits", "exact", "forecast"))
    if "least-favourable" in options.part:
        harness.header("scenarios", "seeds", "correct", "replicates")
        for k in (10, 50):
            for seeds in ("independent", "common"):
                correct, used = np.mean(harness.repeat(least_favourable, options.trials, k=k, seeds=seeds), 0)
                harness.row(k, seeds, correct, f"{used:,.0f}", met=correct >= 0.94)
        correct, used = np.mean(harness.repeat(rare_event_trial, options.trials), 0)
        harness.row("2, with chances of 1% and 2%", "common", correct, f"{used:,.0f}", met=correct >= 0.94)
    if "inventory" in options.part:
        trials = max(2, options.trials // 20)
        correct, used = np.mean(harness.repeat(inventory_trial, trials), axis=0)
        rinott = np.mean(harness.repeat(rinott_replicates, trials))
        harness.header("nine inventory policies", "picks s = 20, S = 60", "replicates", "share of Rinott's")
        met = correct >= 0.94 and used <= rinott / 2
        harness.row("simorch", correct, f"{used:,.0f}", used / rinott, met=met)
        harness.row("Rinott", "", f"{rinott:,.0f}", "1")
    if "limits" in options.part:
        limits(options.trials)
    if "exact" in options.part:
        exact_objectives(max(2, options.trials // 5))
    if "forecast" in options.part:
        forecasts(max(2, options.trials // 100))
    harness.finish()


if __name__ == "__main__":
    main()
