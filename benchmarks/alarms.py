"""How often the alarms about data and models are raised: on clean data, and on faulty."""

import io
import itertools
import re
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import orchestrator
from orchestrator.adapters.outputs import BadRun
from orchestrator.adapters.programs import rounding
from orchestrator.adapters.programs.printed import Printed
from orchestrator.adapters.programs.readers import Reader
from orchestrator.running import prepared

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
KINDS = (
    *("dependent-rows", "suspect-code", "summary rows", "repeated-seeds"),
    *("no-effect", "seed-ignored", "not-reproducible"),
)
SHAPES = ("plain", "sorted", "sorted by an unnamed column", "common seeds", "three outputs", "many rows")


def alarms(result):
    found = {each["code"] for each in result.warnings} & set(KINDS)
    return found | {"summary rows" for each in result.warnings if "summary row" in each["message"]}


def analyze(columns, outputs=("y",), **options):
    return orchestrator.analyze(columns, ["x"], outputs, metamodel="none", **options)


def _seeds(rng, k, m, are_common, has_runs):
    """Counted, drawn at random, or one for the whole batch."""
    if are_common:
        return np.tile(rng.choice(10**6, m, replace=False), k)
    ways = [np.arange(k * m), rng.integers(2**31, size=k * m), np.full(k * m, 42)]
    return ways[rng.integers(3 if has_runs else 2)]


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
    seeds = "common" if shape == "common seeds" and rng.random() < 0.5 else None
    if rng.random() < 0.75:
        columns["seed"] = _seeds(rng, k, m, shape == "common seeds", "run" in columns)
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


def rounds(text, tables):
    """Whether a check warns of a program's argument."""
    simulator = {"command": ["{python}", text]} | tables.get("simulator", {})
    with prepared(tables | {"simulator": simulator, "outputs": {"y": {}}}) as (plan, design, wired):
        return bool(rounding.foreseen(wired.formats, plan, design))


def formatted(seed, spare=1):
    """Whether a format is warned of that has at least 3 + `spare` digits, for levels of any size."""
    rng = np.random.default_rng(seed)
    power = int(rng.integers(-6, 3))
    levels = [float(f"{n}e{power}") for n in np.sort(rng.choice(np.arange(1, 10), 3, replace=False))]
    if spare < 0:
        levels[1] += 0.5 * 10.0**power
    factor = {"low": levels[0], "high": levels[-1], "scale": str(rng.choice(["linear", "log"]))}
    tables = (
        {"design": {"points": [{"x": level} for level in levels]}},
        {"simulator": {"fixed": {"x": levels[1]}}},
        {"factors": {"x": factor}, "optimize": {"minimize": "y"}},
        {"factors": {"x": factor}, "metamodel": {"kind": "kriging"}},
    )[seed % 4]
    digits = 2 + spare + (int(rng.integers(4)) if spare > 0 else 0)
    specs = [f".{digits}e", f".{digits + 1}g", f"12.{max(digits - power, 0)}f"]
    return rounds(f"{{x:{rng.choice(specs if spare > 0 else specs[:2])}}}", tables)


LINES = (  # as a program prints a value, and as its user would look for it
    ("step {t:3d}  mass = {v:12.4f}  residual = {w}", r"mass = +([-\d.]+)"),
    ("Mean wait: {v:.3f} min (n={t}, sd {u:.2f})", r"Mean wait: (-?\d+\.\d+)"),
    ("{t},{v:.6g},{u:.3f}", r"^\d+,([^,]+),"),
    ("RESULT,{t},{v:.0f},{u:.0f}", r"RESULT,\d+,(-?\d+)"),
    ("{t:5d}{v:14.5E}{u:10.2f}", r"^ *\d+ +(\S+)"),
    ("[2026-01-{t:02d} 10:00:00,123] INFO cost={v:.2f}, best={w}", r"cost=([-+0-9.eE]+)"),
    ("{v:.4f} seconds for {t} jobs", r"(-?[\d.]+) seconds"),
    ("Throughput ........ {v:.2f} +/- {u:.2f}", r"Throughput.*?(-?\d+\.\d+)"),
)
CHATTER = (
    "*" * 40,
    "-" * 20,
    "",
    "*** Done ***",
    "tolerance = Infinity",
    "Elapsed 12 s",
    "mass balance OK",
    "v1.2.3",
)


def printed(seed, last=None):
    """Whether the reading of a log gives anything but its last value. `last` is written over that value."""
    rng = np.random.default_rng(seed)
    line, regex = LINES[seed % len(LINES)]
    lines = []
    for t in range(1, rng.integers(3, 12)):
        v, u = rng.normal(1, 1, 2) * 10 ** rng.uniform(-1, 4)
        lines += [line.format(t=t, v=v, u=abs(u), w=rng.choice(["0.5", "NaN", "****"])), rng.choice(CHATTER)]
    value = format(v, line.partition("{v:")[2].partition("}")[0]).strip()
    if last is not None:
        lines[-2] = re.sub(r"\{v:.*?\}", " " * ("14" in line) + last, line).format(t=t, u=1.0, w=0.5)
    reader = Reader(None, regex, None, None, None, None, None)
    try:
        found = reader.read(Printed(io.BytesIO("\n".join(lines).encode())))
    except BadRun:
        return True
    return found != float(value) if last is None else np.isnan(found)


NAMES = (
    "base",
    "low",
    "average",
    "high",
    "min",
    "max",
    "total closure",
    "total",
    "all",
    "mean demand",
    "A",
    "B",
)


def scenarios(seed, total=False):
    """Whether a row of a list of scenarios is left out. Their small whole numbers often add up by chance."""
    rng = np.random.default_rng(seed)
    count, width = rng.integers(2, 9), rng.integers(1, 4)
    names = [str(name) for name in rng.choice(NAMES, count, replace=False)]
    values = np.column_stack([rng.choice(np.arange(1, 13), count, replace=False) for _ in range(width)])
    if total:
        names, values = [*names, "Total"], np.vstack([values, values.sum(axis=0)])
    rows = [
        ["name", *"abc"[:width]],
        *([name, *map(str, row)] for name, row in zip(names, values, strict=True)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "points.csv")).write_text("\n".join(map(",".join, rows)))
        study = {
            "simulator": {"function": lambda **_: 0},
            "design": {"points": str(path)},
            "outputs": {"y": {}},
        }
        with prepared(study) as (plan, _, _):
            return len(plan.listed) < len(names)


def saved(seed):
    """Whether a file's rows are refused, dropped or changed. Spaces or commas part its columns."""
    rng = np.random.default_rng(seed)
    y = (rng.normal(size=rng.integers(4, 30)) * 10 ** rng.uniform(0, 3)).round(2)
    labels = rng.choice(["s", "m", "min", "fifo", "M/M/1", "A1", "10%"], 2, replace=False)
    rows = [("rule", "x", "y"), *((labels[i % 2], i % 2, f"{value:.2f}") for i, value in enumerate(y))]
    line = rng.choice(["{},{},{}", "{} {} {}", "{:8}{:>4}{:>10}", "{:<8}{:<6}{:<10}", "{:>6}  {:>3}  {}"])
    with tempfile.TemporaryDirectory() as folder:
        title = rng.choice(["", "Runs of y by x, 2026\n\n"])
        (path := Path(folder, "runs.txt")).write_text(title + "\n".join(line.format(*row) for row in rows))
        try:
            points = analyze(path).points
        except orchestrator.InputError:
            return True
    return not np.allclose([each["outputs"]["y"]["mean"] for each in points], [y[::2].mean(), y[1::2].mean()])


def repeated(seed, output):
    rng = np.random.default_rng(seed)
    y = OUTPUTS[output](rng.random(10), 3.0)
    columns = {"x": np.tile(np.repeat([1, 2], 5), 3), "seed": np.tile(np.arange(5), 6), "y": np.tile(y, 3)}
    return "repeated-seeds" in alarms(analyze(columns | {"run": np.arange(30)}))


# Each says whether a clean input was refused, warned of, cut short or misread.
INPUTS = {
    "formats with digits to spare: `level-rounded`": formatted,
    "programs' logs: a failed run": printed,
    "lists of scenarios with names like Total: a row left out": scenarios,
    "files with spaces or commas: a refusal or a row left out": saved,
}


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
    "five seeds, three times over": (repeated, {"output": "0/1"}, 0.99),
    "a format that keeps one digit": (formatted, {"spare": -2}, 0.99),
    "a last value of asterisks": (printed, {"last": "*****"}, 0.99),
    "a last value of NaN": (printed, {"last": "NaN"}, 0.99),
    "a list of scenarios with its total": (scenarios, {"total": True}, 0.99),
    "a bare mean in full, 1 setting": (summed, {"settings": 1, "decimals": 12}, 0),
}


def _clean_row(name, found):
    rate = np.mean([bool(each) for each in found])
    counts = [sum(kind in each for each in found) for kind in KINDS]
    harness.row(name, f"{len(found):,}", *counts, f"{rate:.2%}", met=rate <= 0.01)


def main():
    options = harness.options(__doc__, trials=200, parts=("tables", "studies", "inputs", "faults"))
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
    if "inputs" in options.part:
        harness.header("clean inputs", "how many", "with the alarm")
        for name, trial in INPUTS.items():
            rate = np.mean(found := harness.repeat(trial, 10 * options.trials))
            harness.row(name, f"{len(found):,}", f"{rate:.2%}", met=rate <= 0.01)
    if "faults" in options.part:
        harness.header("fault", "found")
        for name, (trial, arguments, goal) in FAULTS.items():
            rate = np.mean(harness.repeat(trial, options.trials, **arguments))
            harness.row(name, f"{rate:.1%}", met=rate >= goal)
    harness.finish()


if __name__ == "__main__":
    main()
