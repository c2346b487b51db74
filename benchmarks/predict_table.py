"""`predict_table` on 100,000 settings, beside a loop over `predict`, in processor time.

The loop is timed on a sample of the same settings, and scaled up. Memory is the peak while the table is made.
"""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import orchestrator

from . import harness, models

ROWS, LOOPED, GOAL = 100_000, 2000, 50


def surface(seed, rule="a", **factors):
    x = np.array(list(factors.values()))
    mean = 10 + x.sum() + x[0] * x[-1] + np.sin(3 * x[0]) + (rule == "b")
    return {"y": mean + 0.3 * models.correlated_normal(seed, 0.5, *x)}


def study(factors, levels=False, **tables):
    ranges = {f"x{j}": {"low": 0, "high": 1} for j in range(factors)}
    return {
        "simulator": {"function": surface},
        "factors": ranges | ({"rule": {"levels": ["a", "b", "c"]}} if levels else {}),
        "outputs": {"y": {}},
        "sampling": {"pilot": 3},
        "stop": {"min_replicates": 3},
    } | tables


def kriging(factors, points):
    return study(factors, metamodel={"kind": "kriging"}, design={"kind": "latin-hypercube", "size": points})


POOLED = {"outputs": {"y": {"precision": 0.2}}, "stop": {"precision_of": "predictions"}}
QUADRATIC = {"metamodel": {"kind": "quadratic"}}
STUDIES = {
    "linear, 2 factors": study(2, metamodel={"kind": "linear"}),
    "quadratic, 6 factors and one with levels": study(6, levels=True, **QUADRATIC),
    "quadratic, 20 factors": study(20, design={"kind": "latin-hypercube", "size": 300}, **QUADRATIC),
    "pooled, 3 factors": study(3, **POOLED),
    "Kriging, 2 factors, 20 points": kriging(2, 20),
    "Kriging, 6 factors, 60 points": kriging(6, 60),
    "the same, with correlated points": kriging(6, 60) | {"sampling": {"pilot": 20}},
    "Kriging, 6 factors, 200 points": kriging(6, 200),
}


def timed(call):
    began = time.process_time()
    return call(), time.process_time() - began


def measure(name, tables):
    result, rng = orchestrator.run(tables), np.random.default_rng(0)
    table = pd.DataFrame(
        {
            factor: rng.choice(keys["levels"], ROWS) if "levels" in keys else rng.random(ROWS)
            for factor, keys in tables["factors"].items()
        }
    )
    rows = table[:LOOPED].to_dict("records")
    result.predict_table(table[:10])
    each, loop = timed(lambda: [result.predict(row)["y"] for row in rows])
    found, seconds = timed(lambda: result.predict_table(table))
    gap = np.abs(
        found[["y", "y_low", "y_high"]].values[:LOOPED] / [[e.mean, e.low, e.high] for e in each] - 1
    )
    tracemalloc.start()
    result.predict_table(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ratio, worst = loop * ROWS / LOOPED / seconds, gap.max()
    cells = f"{loop * ROWS / LOOPED:.1f}", seconds, f"{ratio:.0f}", f"{peak / 1e6:.0f}", f"{worst:.0e}"
    harness.row(name, *cells, met=ratio >= GOAL and worst < 1e-8)


def main():
    harness.options(__doc__)
    warnings.filterwarnings("ignore", "predict_table")
    harness.header("metamodel", "loop, s", "table, s", "ratio", "MB", "largest relative gap")
    for name, tables in STUDIES.items():
        measure(name, tables)
    harness.finish()


if __name__ == "__main__":
    main()
