"""Quantiles, chances, ratios and pooled statistics at the stop; heavy tails; simultaneous intervals."""

import math
from functools import cache, partial

import numpy as np
from scipy import optimize, stats

import orchestrator
from orchestrator.stats.quantiles import fewest_runs

from . import harness, models

Z = 1.959964
LAWS = {"normal": stats.norm(10, 2), "exponential": stats.expon(), "whole numbers": stats.poisson(50)}
DRAWS = {
    "normal": lambda rng: rng.normal(10, 2),
    "exponential": lambda rng: rng.exponential(),
    "whole numbers": lambda rng: rng.poisson(50),
}


def draw(law, rng):
    return {"x": DRAWS[law](rng)}


def uniform(rng):
    return {"x": rng.random()}


def shop(rng):
    """The sales of a day rise with its visits."""
    visits = rng.gamma(4, 5)
    return {"sales": visits * rng.gamma(2, 0.15) + 0.01 * visits**2, "visits": visits}


def busy_day(rng):
    """A log that is longer where its level is higher, with an autocorrelation of 0.9 at lag one."""
    level = rng.normal()
    shocks = rng.normal(size=5 + rng.poisson(20 * math.exp(level / 2))).tolist()
    for i in range(1, len(shocks)):
        shocks[i] = 0.8 * shocks[i - 1] + 0.6 * shocks[i]
    return {"x": 10 + level + np.array(shocks)}


def _busy_day_below(x):
    longer = 20 * math.exp(1 / 8)  # weighing by the length shifts the level's normal law by a half
    return (5 * stats.norm.cdf(x, 10, 2**0.5) + longer * stats.norm.cdf(x, 10.5, 2**0.5)) / (5 + longer)


def busy_period(rng):
    """The times in the system of an M/M/1 queue at traffic 0.5, from one idle moment to the next."""
    times = [rng.exponential()]
    while (wait := times[-1] - rng.exponential(2)) > 0:
        times.append(wait + rng.exponential())
    return {"x": times}


def _pooled_sd(model, of):
    rng = np.random.default_rng(0)
    logs = [of(np.asarray(model(rng)["x"])) for _ in range(50_000)]
    sums, counts = np.array([(log.sum(), len(log)) for log in logs]).T
    return np.std(sums - sums.sum() / counts.sum() * counts) / counts.mean()


def _pooled(name, model, below, mean, limit):
    q = optimize.brentq(lambda x: below(x) - 0.9, 0, 50)
    density = (below(q + 1e-5) - below(q - 1e-5)) / 2e-5
    sd = partial(_pooled_sd, model)
    return {
        f"{name}: mean": (model, {"of": "x"}, mean, sd(lambda x: x)),
        f"{name}: quantile 0.9": (model, {"of": "x", "quantile": 0.9}, q, sd(lambda x: x > q) / density),
        f"{name}: chance": (model, {"of": "x", "above": limit}, 1 - below(limit), sd(lambda x: x > limit)),
    }


@cache
def cells():
    """Each statistic's simulator, its output's keys, its true value, and one run's standard deviation."""
    found = {}
    for name, law in LAWS.items():
        for share in (0.5, 0.9, 0.99):
            q = float(law.ppf(share))
            density = law.pmf(q) if name == "whole numbers" else law.pdf(q)
            sd = (share * (1 - share)) ** 0.5 / density
            found[f"quantile {share}, {name}"] = (partial(draw, name), {"of": "x", "quantile": share}, q, sd)
    for p in (0.5, 0.05, 0.002):
        found[f"chance {p}"] = (uniform, {"of": "x", "below": p}, p, (p * (1 - p)) ** 0.5)
    rng = np.random.default_rng(0)
    sales, visits = np.array([list(shop(rng).values()) for _ in range(100_000)]).T
    found["ratio"] = (shop, {"formula": "sales / visits"}, 0.55, np.std(sales - 0.55 * visits) / 20)
    longer = 20 * math.exp(1 / 8)
    found |= _pooled("correlated log", busy_day, _busy_day_below, 10 + 0.5 * longer / (5 + longer), 12)
    return found | _pooled("busy period", busy_period, lambda x: -math.expm1(-x / 2), 2, 3)


def sizes(name):
    """The known-variance sizes to try. A rare event needs more, or the target is wider than its chance."""
    rare = {"chance 0.002": (2000, 8000), "busy period": (400, 1600), "quantile 0.99": (400, 2000)}
    return next((found for start, found in rare.items() if name.startswith(start)), (100, 400))


def stop_trial(seed, model, keys, truth, sd, needed):
    """Whether it covers, and its cost in known-variance sizes; that is 1 at the fewest runs there can be."""
    outputs = {"y": keys | {"precision": float(Z * sd / math.sqrt(needed))}}
    study = {"seed": seed, "simulator": {"function": model}, "outputs": outputs}
    result = orchestrator.run(study | {"stop": {"max_replicates": 100_000}})
    found = result.points[0]["outputs"]["y"]
    floor = fewest_runs(keys["quantile"], 0.95) if "quantile" in keys else 0
    covers = result.status == "converged" and found["low"] <= truth <= found["high"]
    return covers, result.replicates / max(needed, floor)


def _pareto(index, rng):
    return 1 + rng.pareto(index)


def _lognormal(rng):
    return rng.lognormal(0, 1.5)


def _light(law, rng):
    return DRAWS[law](rng)


def _queue(traffic, streams):
    return models.queue(traffic, streams)["wait"]


HEAVY = {
    "lognormal(0, 1.5)": (_lognormal, math.exp(1.125)),
    "Pareto(2.2)": (partial(_pareto, 2.2), 2.2 / 1.2),
    "Pareto(1.5)": (partial(_pareto, 1.5), 3.0),
}
LIGHT = {
    "normal": (partial(_light, "normal"), 10),
    "exponential": (partial(_light, "exponential"), 1),
    "M/M/1 wait, traffic 0.5": (partial(_queue, 0.5), models.exact_wait(0.5)),
    "M/M/1 wait, traffic 0.8": (partial(_queue, 0.8), models.exact_wait(0.8)),
}
PRECISIONS = ("30%", "20%", "10%", "5%")


def tail_trial(seed, model, truth, precision):
    """Whether it covers, and whether it is flagged."""
    study = {"seed": seed, "simulator": {"function": model}, "outputs": {"y": {"precision": precision}}}
    result = orchestrator.run(study | {"stop": {"max_replicates": 3000}})
    found = result.points[0]["outputs"]["y"]
    return found["low"] <= truth <= found["high"], any(w["code"] == "heavy-tail" for w in result.warnings)


def _alike(scenario, seed, rho):
    return 10 + models.correlated_normal(seed, rho, scenario)


def simultaneous_trial(seed, rho, simultaneous):
    """Whether the ten differences among eleven scenarios that are alike all hold."""
    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": partial(_alike, rho=rho)},
            "design": {"points": [{"scenario": i} for i in range(11)]},
            "metamodel": {"kind": "none"},
            "outputs": {"y": {"precision": 0.6}},
            "stop": {"simultaneous": simultaneous},
        }
    )
    return all(
        each["outputs"]["y"]["low"] <= 0 <= each["outputs"]["y"]["high"] for each in result.differences
    )


def main():
    options = harness.options(__doc__, 1000, ("stops", "tails", "simultaneous"))
    if "stops" in options.part:
        harness.header("statistic", "known-variance sizes", "coverage (cost)", "coverage (cost)")
        for name, (model, keys, truth, sd) in cells().items():
            given = {"model": model, "keys": keys, "truth": truth, "sd": sd}
            found = [
                np.mean(harness.repeat(stop_trial, options.trials, **given, needed=n), axis=0)
                for n in sizes(name)
            ]
            met = all(covered >= 0.93 and cost <= 2 + (name == "chance 0.002") for covered, cost in found)
            shown = [f"{covered:.3f} ({cost:.2f})" for covered, cost in found]
            harness.row(name, ", ".join(map(str, sizes(name))), *shown, met=met)
    if "tails" in options.part:
        for title, laws in (("covered or flagged", HEAVY), ("flagged", LIGHT)):
            harness.header(title, *(f"±{each}" for each in PRECISIONS))
            for name, (model, truth) in laws.items():
                runs = [
                    np.array(
                        harness.repeat(tail_trial, options.trials, model=model, truth=truth, precision=p)
                    )
                    for p in PRECISIONS
                ]
                shares = [float(np.mean(each.any(axis=1) if laws is HEAVY else each[:, 1])) for each in runs]
                harness.row(name, *shares, met=min(shares) >= 0.9 if laws is HEAVY else max(shares) <= 0.03)
    if "simultaneous" in options.part:
        harness.header("correlation", "all ten hold", "with simultaneous")
        for rho in (0, 0.7):
            held = [
                float(np.mean(harness.repeat(simultaneous_trial, options.trials, rho=rho, simultaneous=each)))
                for each in (False, True)
            ]
            harness.row(rho, *held, met=held[1] >= 0.93)
    harness.finish()


if __name__ == "__main__":
    main()
