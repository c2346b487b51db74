"""How often the alarms about data and models are raised: on clean data, and on faulty."""

import itertools

import numpy as np
from scipy import stats

import orchestrator

from . import harness

# Each turns uniform numbers into an output whose size is about `level`.
OUTPUTS = {
    "normal": lambda u, level: level * (10 + stats.norm.ppf(u)),
    "skewed": lambda u, level: level * np.exp(stats.norm.ppf(u)),
    "counts": lambda u, level: np.floor(-level * np.log(u)),
    "counts near 99": lambda u, level: np.round(80 + level + 9 * stats.norm.ppf(u)),
    "0/1": lambda u, level: 1.0 * (u < level / 12),
    "-1/0/1": lambda u, level: np.sign(np.round(level / 5 + stats.norm.ppf(u))),
    "negative": lambda u, level: level - 4 + 2 * stats.norm.ppf(u),
    "seldom negative": lambda u, level: np.round(1 + level / 4 + stats.norm.ppf(u), 1),
    "net counts": lambda u, level: np.round(level + 2 * stats.norm.ppf(u)),
    "returns down to -1": lambda u, level: np.maximum(level / 9 + stats.norm.ppf(u), -1),
}
KINDS = ("dependent-rows", "suspect-code", "summary rows", "no-effect", "seed-ignored", "not-reproducible")
SHAPES = ("plain", "sorted", "sorted by an unnamed column", "common seeds", "three outputs", "many rows")


def alarms(result):
    found = {each["code"] for each in result.warnings} & set(KINDS)
    return found | {"summary rows" for each in result.warnings if "summary row" in each["message"]}


def analyze(columns, outputs=("y",), **options):
    return orchestrator.analyze(columns, ["x"], outputs, metamodel="none", **options)


def clean_table(seed, output, shape):
    """One to six settings with a trend, rounded as people round, with or without a run's number and time."""
    rng = np.random.default_rng([seed, list(OUTPUTS).index(output), SHAPES.index(shape)])
    k = rng.integers(1, 7)
    m = rng.choice([200, 1000] if shape == "many rows" else [3, 4, 5, 10, 20, 50])
    x, decimals = np.repeat(np.arange(k), m), rng.choice([1, 2, 3, 12])

    def draw(kind):
        z = rng.normal(size=k * m)
        if shape == "common seeds":
            shared = rng.choice([0.7, 0.95, 1])
            z = shared * np.tile(rng.normal(size=m), k) + np.sqrt(1 - shared**2) * z
        return np.round(OUTPUTS[kind](stats.norm.cdf(z), 1.0 + x), decimals)

    columns = {"x": x, "y": draw(output)}
    if shape == "three outputs":
        columns |= {name: draw(rng.choice(list(OUTPUTS))) for name in "zw"}
    outputs = list(columns)[1:]
    if rng.random() < 0.5:
        columns["run"] = np.tile(np.arange(m), k)
    if rng.random() < 0.5:
        columns |= {"time": rng.exponential(size=k * m).round(2), "steps": rng.integers(3, 8, k * m)}
    order = np.arange(k * m)
    if shape == "sorted":
        order = np.argsort(columns["y"] * rng.choice([-1, 1]), kind="stable")
    elif shape == "sorted by an unnamed column":
        columns["cost"] = columns["y"] + rng.normal(size=k * m)
        order = np.lexsort((columns["cost"], x))
    seeds = "common" if shape == "common seeds" and rng.random() < 0.5 else "independent"
    return alarms(analyze({name: cells[order] for name, cells in columns.items()}, outputs, seeds=seeds))


def study(seed, output, every=0):
    """An experiment, a selection or a search; one run in `every` returns -1."""
    calls = itertools.count(1)

    def simulate(x, rng):
        value = float(OUTPUTS[output](rng.random(), x))
        return {"y": -1.0 if every and next(calls) % every == 0 else value}

    listed = {"design": {"points": [{"x": 1.0}, {"x": 2.0}, {"x": 4.0}]}}
    tables = (
        listed | {"metamodel": {"kind": "none"}},
        listed | {"select": {"maximize": "y", "indifference": 0.5}},
        {"factors": {"x": {"low": 1.0, "high": 4.0}}, "optimize": {"maximize": "y"}},
    )[seed % 3]
    fixed = {"simulator": {"function": simulate}, "outputs": {"y": {}}, "stop": {"max_replicates": 150}}
    return alarms(orchestrator.run(fixed | tables | {"seed": seed}))


def steps(seed, length, memory, column=None, shuffled=False):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(8, length))
    for t in range(1, length):
        y[:, t] = memory * y[:, t - 1] + np.sqrt(1 - memory**2) * y[:, t]
    columns = {"x": np.repeat([1, 2], 4 * length), "y": y.ravel()}
    if column:
        columns[column] = (
            np.repeat(np.arange(8), length) if column == "run" else np.tile(np.arange(length), 8)
        )
    order = rng.permutation(y.size) if shuffled else np.arange(y.size)
    return "dependent-rows" in alarms(analyze({name: cells[order] for name, cells in columns.items()}))


def coded(seed, output, code, rows, level=3.0):
    rng = np.random.default_rng(seed)
    y = OUTPUTS[output](rng.random(40), level).round(2)
    y[rng.choice(40, rows, replace=False)] = code
    return "suspect-code" in alarms(analyze({"x": np.repeat([1, 2], 20), "y": y}))


def summed(seed, settings, decimals, numbered=False):
    """Five runs to a setting, with two decimals, and then their mean with no label."""
    y = np.random.default_rng(seed).normal(10, 1, (settings, 5)).round(2)
    columns = {"x": np.repeat(np.arange(settings), 6), "y": np.c_[y, y.mean(axis=1).round(decimals)].ravel()}
    return "summary rows" in alarms(
        analyze(columns | ({"run": [1, 2, 3, 4, 5, None] * settings} if numbered else {}))
    )


def coded_study(seed):
    return "suspect-code" in study(seed, "normal", every=10)


# Each fault, with the least share of it that must be found. Those with none show the limits.
FAULTS = {
    "steps with a run column, shuffled": (
        steps,
        {"length": 5, "memory": 0.5, "column": "run", "shuffled": True},
        0.99,
    ),
    "steps with a step column, shuffled": (
        steps,
        {"length": 5, "memory": 0.5, "column": "tick", "shuffled": True},
        0.99,
    ),
    "bare steps: 8 runs of 50, correlation 0.5": (steps, {"length": 50, "memory": 0.5}, 0.99),
    "bare steps: 8 runs of 10, correlation 0.9": (steps, {"length": 10, "memory": 0.9}, 0.95),
    "bare steps: 8 runs of 10, correlation 0.5": (steps, {"length": 10, "memory": 0.5}, 0),
    "-1 once in 40 normal values": (coded, {"output": "normal", "code": -1, "rows": 1}, 0.99),
    "-1 once in 40 skewed values": (coded, {"output": "skewed", "code": -1, "rows": 1}, 0.9),
    "-1 in 4 of 40 counts around 100": (coded, {"output": "counts", "code": -1, "rows": 4, "level": 100}, 0),
    "-1 in 4 of 40 counts around 3": (coded, {"output": "counts", "code": -1, "rows": 4}, 0),
    "-999 once in 40 values of either sign": (coded, {"output": "negative", "code": -999, "rows": 1}, 0.99),
    "9999 once in 40 values of 0 or 1": (coded, {"output": "0/1", "code": 9999, "rows": 1}, 0.99),
    "-1 in a tenth of a live study's runs": (coded_study, {}, 0.9),
    "means with no run number": (summed, {"settings": 2, "decimals": 2, "numbered": True}, 0.99),
    "bare means, 3 settings": (summed, {"settings": 3, "decimals": 2}, 0.9),
    "a bare mean in full, 1 setting": (summed, {"settings": 1, "decimals": 12}, 0),
}


def _clean_row(name, found):
    rate = np.mean([bool(each) for each in found])
    counts = [sum(kind in each for each in found) for kind in KINDS]
    harness.row(name, f"{len(found):,}", *counts, f"{rate:.2%}", met=rate <= 0.01)


def main():
    options = harness.options(__doc__, trials=200, parts=("tables", "studies", "faults"))
    if "tables" in options.part:
        found = {
            (output, shape): harness.repeat(clean_table, options.trials, output=output, shape=shape)
            for output in OUTPUTS
            for shape in SHAPES
        }
        harness.header("clean tables", "how many", *KINDS, "any alarm")
        for name in (*OUTPUTS, *SHAPES):
            _clean_row(name, [each for key, trials in found.items() if name in key for each in trials])
        _clean_row("all", [each for trials in found.values() for each in trials])
    if "studies" in options.part:
        harness.header("clean live studies", "how many", *KINDS, "any alarm")
        _clean_row(
            "all", [each for name in OUTPUTS for each in harness.repeat(study, options.trials, output=name)]
        )
    if "faults" in options.part:
        harness.header("fault", "found")
        for name, (trial, arguments, goal) in FAULTS.items():
            rate = np.mean(harness.repeat(trial, options.trials, **arguments))
            harness.row(name, f"{rate:.1%}", met=rate >= goal)
    harness.finish()


if __name__ == "__main__":
    main()
