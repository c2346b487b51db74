"""How `analyze` scales with the rows, and its bootstrap beside a statsmodels loop."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import orchestrator
from orchestrator.stats.regression import regress
from orchestrator.stats.sample import Sample

from . import harness

BY_RUN = {"run": "replicate", "time": "step", "take": "time-average"}


def table(replicates):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.uniform(-1, 1, (50, 3)).round(3), replicates, axis=0)
    y = x.sum(axis=1) + np.tile(rng.normal(size=replicates), 50) + rng.normal(size=len(x))
    return pd.DataFrame(x, columns=list("abc")).assign(y=y, replicate=np.tile(np.arange(replicates), 50))


def steps(rows):
    """The same rows as runs of 20 steps, whose numbers restart at each point."""
    frame = table(rows)
    return frame.assign(step=frame.replicate % 20, replicate=frame.replicate // 20)


def fastest(function, *arguments, **keywords):
    times = []
    for _ in range(3):
        began = time.perf_counter()
        function(*arguments, **keywords)
        times.append(time.perf_counter() - began)
    return min(times)


def analyze(source, **options):
    return orchestrator.analyze(source, list("abc"), ["y"], seeds="common", metamodel="linear", **options)


def bootstrap(frame, paired):
    X = sm.add_constant(frame[list("abc")].to_numpy()[::100])
    sample = Sample.of(frame["y"].to_numpy().reshape(50, -1), paired)
    return regress(X, sample, "ols", "bootstrap", [0]).estimates(0.95, guard=False)


def statsmodels_bootstrap(frame):
    rng, X = np.random.default_rng(0), sm.add_constant(frame[list("abc")].to_numpy())
    y = frame["y"].to_numpy().reshape(50, -1)
    draws = [sm.OLS(y[:, rng.integers(100, size=100)].ravel(), X).fit().params for _ in range(1000)]
    return np.quantile(draws, [0.025, 0.975], axis=0)


def main():
    harness.options(__doc__)
    for name, make, options in (("a row per run", table, {}), ("--run, 20 steps each", steps, BY_RUN)):
        harness.header(f"rows of CSV, {name}", "seconds", "times the size before")
        before = None
        with tempfile.TemporaryDirectory() as folder:
            for replicates in (200, 2000, 20_000):
                make(replicates).to_csv(path := Path(folder, "rows.csv"), index=False)
                seconds = fastest(analyze, path, **options)
                growth = seconds / before if before else 0
                harness.row(
                    f"{50 * replicates:,}", seconds, f"{growth:.1f}" if before else "", met=growth <= 10
                )
                before = seconds
    frame = table(100)
    theirs = fastest(statsmodels_bootstrap, frame)
    harness.header("1,000 bootstrap samples, 50 points by 100", "seconds", "times as fast as the loop")
    harness.row("a statsmodels loop", theirs, "1")
    for name, paired in (("common", True), ("independent", False)):
        ours = fastest(bootstrap, frame, paired)
        harness.row(f"simorch, {name} seeds", ours, f"{theirs / ours:.0f}", met=theirs >= 10 * ours)
    whole = fastest(analyze, frame, intervals="bootstrap")
    harness.row("all of analyze, with every test and Rao's bootstrap too", whole, f"{theirs / whole:.0f}")
    harness.finish()


if __name__ == "__main__":
    main()
