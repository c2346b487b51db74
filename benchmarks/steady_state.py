"""Steady-state means at ±5%: coverage, and observations used over the ideal number."""

import itertools
from functools import partial

import numpy as np
from scipy import signal

import orchestrator
from simulators import mm1

from . import harness

Z = 1.959964


def autoregression(length, rng):
    """It has the mean 10, the variance 100 and the correlation 0.99 at lag one, and starts at 110."""
    shocks = rng.normal(0, 10 * (1 - 0.99**2) ** 0.5, length)
    return 10 + signal.lfilter([1], [1, -0.99], shocks, zi=[100.0])[0]


def machine(length, rng):
    """Whether it is down, by the time of each change: 9 hours up and 1 in repair on average."""
    times = np.cumsum(np.r_[0, rng.exponential([9, 1], (int(length / 5) + 50, 2)).ravel()])
    times = np.r_[times[times < length], length]
    return {"y": {"time": times, "value": np.arange(len(times)) % 2}}


def queue(traffic, backlog, length, streams):
    return mm1.waits(traffic, length, backlog, streams=streams)["wait"]


def _queue(traffic, backlog):
    variance = traffic * (2 + 5 * traffic - 4 * traffic**2 + traffic**3) / (1 - traffic) ** 4
    return partial(queue, traffic, backlog), {}, traffic / (1 - traffic), variance


# Each process, its output's keys, its mean, and the variance of its mean times the length.
PROCESSES = {
    **{
        f"M/M/1 at {traffic}, backlog {backlog}": _queue(traffic, backlog)
        for traffic, backlog in itertools.product((0.5, 0.8, 0.9), (0, 100))
    },
    "autoregression from far above": (autoregression, {}, 10, 100 * 1.99 / 0.01),
    "a machine's time down": (machine, {"take": "time-average"}, 0.1, 2 * 9**2 / 10**3),
}


def study(seed, model, keys, first=100):
    """The result, and the length of all its runs together, the pilots included."""
    lengths = []

    def counted(length, streams):
        lengths.append(length)
        return model(length, streams if isinstance(model, partial) else streams.rng)

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": counted, "fixed": {"length": first}},
            "outputs": {"y": keys | {"precision": "5%"}},
            "steady_state": {"length": "length"},
        }
    )
    return result, sum(lengths)


def trial(seed, name):
    model, keys, mean, variance = PROCESSES[name]
    result, total = study(seed, model, keys)
    found = result.points[0]["outputs"]["y"] if result.status == "converged" else None
    return bool(found and found["low"] <= mean <= found["high"]), total / ((Z / 0.05 / mean) ** 2 * variance)


def overloaded(seed, traffic):
    result, _ = study(seed, partial(queue, traffic, 0), {})
    return result.status == "invalid" and any(each["code"] == "no-steady-state" for each in result.warnings)


def one_long_run(seed, traffic, length=200_000):
    waits = mm1.waits(traffic, length, 100, seed=seed + 1)
    result = orchestrator.analyze(waits, outputs=["wait"], steady_state=True)
    found = result.points[0]["outputs"]["wait"]
    is_flagged = any(each["code"] in ("run-too-short", "no-steady-state") for each in result.warnings)
    return traffic < 1 and found["low"] <= traffic / (1 - traffic) <= found["high"], is_flagged


def main():
    options = harness.options(__doc__, 1000, ("studies", "tables"))
    if "studies" in options.part:
        harness.header("process", "coverage", "cost")
        for name in PROCESSES:
            covered, cost = np.mean(harness.repeat(trial, options.trials, name=name), axis=0).tolist()
            harness.row(name, covered, f"{cost:.2f}", met=covered >= 0.93 and cost <= 3)
        harness.header("M/M/1 at", "flagged")
        for traffic in (1.05, 1.5):
            flagged = float(np.mean(harness.repeat(overloaded, options.trials, traffic=traffic)))
            harness.row(str(traffic), flagged, met=flagged == 1)
    if "tables" in options.part:
        harness.header("one run of M/M/1, backlog 100", "length", "coverage", "flagged", "either")
        for traffic, length in ((0.5, 20_000), (0.8, 100_000), (0.9, 200_000), (0.9, 5000), (1.05, 20_000)):
            found = np.array(harness.repeat(one_long_run, options.trials, traffic=traffic, length=length))
            either = float(found.any(axis=1).mean())
            harness.row(str(traffic), f"{length:,}", *found.mean(axis=0).tolist(), either, met=either >= 0.93)
    harness.finish()


if __name__ == "__main__":
    main()
