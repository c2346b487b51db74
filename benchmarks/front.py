"""Trade-offs: how much of the true front does a search return, and does a selection keep what it should?

`--part peers` needs optuna and pymoo, and `--part gp` torch too. Common seeds cancel none of the noise.
"""

import warnings

import numpy as np

import orchestrator

from . import harness
from .front_problems import HELD_OUT, PROBLEMS, TUNED_ON, run, score, unbeaten

BUDGETS, GP_BUDGETS, GP_SEEDS = (100, 300, 1000), (100,), 1
NEARLY_ALL, COVERED, KEPT = 0.95, 0.93, 0.95


def _own_generator(seed, x):
    return np.random.default_rng([seed, *(round(1e6 * each) % 2**32 for each in x)])


def study(seed, name, budget):
    problem = PROBLEMS[name]
    outputs = [f"y{j}" for j in range(len(problem.noise or problem.variation))]

    def simulate(seed, **factors):
        x = list(factors.values())
        return dict(zip(outputs, run(name, x, _own_generator(seed, x)), strict=True))

    factors = {
        f"x{j}": {"low": low, "high": high, "integer": isinstance(low, int)}
        for j, (low, high) in enumerate(problem.factors)
    }
    tables = {"seed": seed, "simulator": {"function": simulate}, "factors": factors}
    return tables | {"optimize": {"minimize": outputs}, "stop": {"max_replicates": budget}}


def ours(seed, name, budget):
    """The score, and for each noisy objective of each entry whether its interval holds."""
    front = orchestrator.run(study(seed, name, budget)).front
    settings = [list(each["factors"].values()) for each in front]
    held = [
        found["low"] <= true <= found["high"]
        for each, x in zip(front, settings, strict=True)
        for found, true in zip(
            each["outputs"].values(), PROBLEMS[name].means(np.array(x, float)), strict=True
        )
        if found["sd"]
    ]
    return score(name, settings), np.mean(held), len(front)


def _scores(name, tried, budgets):
    """A peer's answer is the runs so far that no other run beats."""
    x, y = (np.array(each) for each in zip(*tried, strict=True))
    return [score(name, x[:n][np.isin(y[:n].sum(axis=1), unbeaten(y[:n]).sum(axis=1))]) for n in budgets]


def optuna_peer(seed, name, sampler, budgets=BUDGETS):
    import optuna

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, rng, tried = PROBLEMS[name], np.random.default_rng(seed), []

    def objective(trial):
        x = [
            (trial.suggest_int if isinstance(low, int) else trial.suggest_float)(f"x{j}", low, high)
            for j, (low, high) in enumerate(problem.factors)
        ]
        tried.append((x, run(name, x, rng)))
        return tried[-1][1].tolist()

    directions = ["minimize"] * len(problem.noise or problem.variation)
    trials = optuna.create_study(directions=directions, sampler=getattr(optuna.samplers, sampler)(seed=seed))
    trials.optimize(objective, max(budgets))
    return _scores(name, tried, budgets)


def pymoo_peer(seed, name):
    """With a population of 20, which suits these budgets better than its default of 100."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    problem, rng, tried = PROBLEMS[name], np.random.default_rng(seed), []
    is_whole = np.array([isinstance(low, int) for low, _ in problem.factors])
    low, high = np.array(problem.factors, float).T + np.outer([-0.499, 0.499], is_whole)

    class Noisy(ElementwiseProblem):
        def _evaluate(self, x, out, *_, **__):
            tried.append((x := np.where(is_whole, np.rint(x), x), run(name, x, rng)))
            out["F"] = tried[-1][1]

    noisy = Noisy(n_var=len(low), n_obj=len(problem.noise or problem.variation), xl=low, xu=high)
    minimize(noisy, NSGA2(pop_size=20), ("n_eval", max(BUDGETS)), seed=seed)
    return _scores(name, tried, BUDGETS)


# Each scenario's means, in indifferences
SCENARIOS = {
    "all on the front, closely": [(i * 0.3, 3 - i * 0.3) for i in range(10)],
    "each beaten by just the indifference": [(3 * i, 9 - 3 * i + d) for i in range(4) for d in (0, 0.99)],
    "barely unbeaten in one objective": [(0, 0), *((5 + i, -0.02 * i) for i in range(1, 6))],
    "a cloud, three objectives": np.random.default_rng(0).uniform(0, 12, (25, 3)).tolist(),
}


def selection_trial(seed, name, is_skewed):
    """If it kept all that no other beats by over the indifference; the share of others dropped; runs."""
    means = np.array(SCENARIOS[name], float)
    outputs = [f"y{j}" for j in range(means.shape[1])]

    def simulate(seed, i):
        rng = _own_generator(seed, [i])
        noise = rng.exponential(size=len(outputs)) - 1 if is_skewed else rng.standard_normal(len(outputs))
        return dict(zip(outputs, means[i] + 1.5 * noise, strict=True))

    tables = {
        "seed": seed,
        "simulator": {"function": simulate},
        "factors": {"i": {"levels": list(range(len(means)))}},
    }
    result = orchestrator.run(tables | {"select": {"minimize": outputs, "indifference": 1}})
    leads = means[:, None] - means
    is_beaten = ((leads >= 0).all(axis=2) & (leads > 1).any(axis=2)).any(axis=1)
    is_kept = np.isin(np.arange(len(means)), [each["factors"]["i"] for each in result.front])
    return (
        is_kept[~is_beaten].all(),
        np.mean(~is_kept[is_beaten]) if is_beaten.any() else np.nan,
        result.replicates,
    )


def _cells(rows):
    return [", ".join(f"{each:.3f}" for each in cell) for cell in np.transpose(rows)]


def searches(names, options):
    with_peers, table, held = "peers" in options.part, [], []
    harness.header(
        f"simorch{', TPE, NSGA-II of Optuna, of pymoo' * with_peers}",
        *map(str, BUDGETS),
        "covered",
        "entries",
    )
    for name in names:
        found = np.mean(
            [harness.repeat(ours, options.trials, name=name, budget=each) for each in BUDGETS], axis=1
        )
        rows = [found[:, 0]]
        if with_peers:
            for sampler in ("TPESampler", "NSGAIISampler"):
                rows.append(
                    np.mean(harness.repeat(optuna_peer, options.trials, name=name, sampler=sampler), axis=0)
                )
            rows.append(np.mean(harness.repeat(pymoo_peer, options.trials, name=name), axis=0))
        table, held = [*table, rows], [*held, found[:, 1].mean()]
        harness.row(name, *_cells(rows), held[-1], round(found[-1, 2]), met=held[-1] >= COVERED)
    means = np.mean(table, axis=0)
    harness.row(
        "mean",
        *_cells(means),
        np.mean(held),
        "",
        met=not means.argmax(axis=0).any() and means[0, -1] >= NEARLY_ALL,
    )
    if "gp" in options.part:
        harness.header("Optuna's GPSampler", *map(str, GP_BUDGETS))
        for name in names:
            found = harness.repeat(optuna_peer, GP_SEEDS, name=name, sampler="GPSampler", budgets=GP_BUDGETS)
            harness.row(name, *np.mean(found, axis=0))


def main():
    options = harness.options(__doc__, 20, ("tuned", "held-out", "peers", "gp", "selection"))
    if names := [
        *(TUNED_ON if "tuned" in options.part else ()),
        *(HELD_OUT if "held-out" in options.part else ()),
    ]:
        searches(names, options)
    if "selection" in options.part:
        harness.header("scenarios", "noise", "all unbeaten kept", "beaten dropped", "runs")
        for name in SCENARIOS:
            for is_skewed in (False, True):
                found = harness.repeat(selection_trial, 25 * options.trials, name=name, is_skewed=is_skewed)
                kept, dropped, runs = np.mean(found, axis=0)
                harness.row(
                    name,
                    "exponential" if is_skewed else "normal",
                    kept,
                    dropped,
                    round(runs),
                    met=kept >= KEPT,
                )
    harness.finish()


if __name__ == "__main__":
    main()
