"""The error, the coverage and the cost of [sensitivity], beside SALib where that is installed."""

import importlib.util
import math
import tempfile
import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

import orchestrator

from . import harness

PRECISION = 0.03
_REFERENCE = 2**17  # rows of a noiseless Saltelli design, which gives the true indices to about 0.001
_MOST_ROWS = 2**14  # that SALib is given
_RUN_SECONDS = 0.01
_PARTS = {"smooth": slice(2), "kinks": slice(2, 4), "others": slice(4, None)}  # of the problems


class Problem(NamedTuple):
    """`mean` takes factors from 0 to 1 along its first axis. `noisy` makes runs of means."""

    k: int
    mean: Callable
    noisy: Callable | None


def normal(sd):
    return lambda mean, rng: mean + sd * rng.normal(size=np.shape(mean))


def ishigami(u):
    x = math.pi * (2 * u - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


_BOREHOLE = [
    (0.05, 0.15),
    (100, 50000),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
]


def borehole(u):
    rw, r, tu, hu, tl, hl, length, kw = (a + (b - a) * x for (a, b), x in zip(_BOREHOLE, u, strict=True))
    log = np.log(r / rw)
    return 2 * math.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def g_function(u):
    return math.prod(
        (np.abs(4 * x - 2) + a) / (1 + a) for x, a in zip(u, (0, 1, 4.5, 9, 99, 99), strict=True)
    )


def bottleneck(u):
    return np.minimum(np.minimum(u[0] + u[1], 1.5 * u[2] + 0.2), 0.5 + u[3])


def queue(u):
    load = (0.5 + 0.35 * u[0]) * (0.8 + 0.3 * u[1])
    return load / (1 - load) * (1 + 0.5 * u[2]) + u[3]


def wide(u):
    return (
        sum(0.7**j * (u[j] + 0.5 * u[j] ** 2) for j in range(20)) + 2 * u[0] * u[5] + np.sin(3 * u[2] * u[9])
    )


PROBLEMS = {
    "Ishigami, noise 1": Problem(3, ishigami, normal(1)),
    "borehole, noise 10": Problem(8, borehole, normal(10)),
    "Sobol's g (kinks), noise 0.1": Problem(6, g_function, normal(0.1)),
    "bottleneck (oblique kinks), exact": Problem(5, bottleneck, None),
    "oblique step, exact": Problem(4, lambda u: 1.0 * (u[0] + 0.7 * u[1] + 0.4 * u[2] > 1), None),
    "queue, skewed noise of 30%": Problem(
        6, queue, lambda mean, rng: mean * rng.gamma(11, size=np.shape(mean)) / 11
    ),
    "queue near saturation, exact": Problem(
        3, lambda u: (1 + u[2]) / (1 - (0.5 + 0.4 * u[0]) * (0.8 + 0.29 * u[1])), None
    ),
    "20 factors, noise 0.2": Problem(20, wide, normal(0.2)),
    "Ishigami, noise 3.7": Problem(3, ishigami, normal(3.7)),
    "chance of an event": Problem(
        4,
        lambda u: 1 / (1 + np.exp(5 - 6 * u[0] - 4 * u[1] * u[2])),
        lambda mean, rng: 1.0 * (rng.random() < mean),
    ),
}


@cache
def truth(name):
    """First-order indices, then totals."""
    k, mean, _ = PROBLEMS[name]
    a, b = np.split(qmc.Sobol(2 * k, seed=0).random(_REFERENCE).T, 2)
    at_a, at_b = mean(a), mean(b)
    mixed = np.array([mean(np.where(np.arange(k)[:, None] == j, b, a)) for j in range(k)])
    parts = [(at_b - at_b.mean()) * (mixed - at_a), (mixed - at_a) ** 2 / 2]
    return np.clip(np.concatenate(parts).mean(axis=1) / at_a.var(), 0, 1)


def study(name, seed, wrapped=lambda function: function):
    k, mean, noisy = PROBLEMS[name]
    names = [f"x{j}" for j in range(k)]

    def simulate(rng, **factors):
        value = mean(np.array([factors[each] for each in names]))
        return float(noisy(value, rng) if noisy else value)

    return {
        "seed": seed,
        "simulator": {"function": wrapped(simulate), "deterministic": noisy is None},
        "factors": dict.fromkeys(names, {"low": 0, "high": 1}),
        "outputs": {"y": {}},
        "sensitivity": {"precision": PRECISION},
    }


def trial(seed, name):
    """Whether all totals are within the precision, the runs, and whether each index is covered."""
    result, true = orchestrator.run(study(name, seed)), truth(name)
    found = result.sensitivity["y"]
    estimate, low, high = np.array(
        [
            [each[key] for kind in ("first", "total") for each in found[kind].values()]
            for key in ("estimate", "low", "high")
        ]
    )
    is_near = result.status == "converged" and np.abs(estimate - true)[len(true) // 2 :].max() <= PRECISION
    return is_near, result.replicates, *((low - 0.001 <= true) & (true <= high + 0.001))


def saltelli(seed, name, rows):
    """Whether its totals are all within the precision: as they come, and less the noise, which it is told."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    k, mean, noisy = PROBLEMS[name]
    box = {"num_vars": k, "names": [f"x{j}" for j in range(k)], "bounds": [[0, 1]] * k}
    means = mean(sample(box, rows, calc_second_order=False, seed=seed).T)
    y = noisy(means, np.random.default_rng(seed))
    totals = analyze(box, y, calc_second_order=False, num_resamples=2)["ST"]
    noise = np.var(y - means) / y.var()
    return [
        np.abs(each - truth(name)[k:]).max() <= PRECISION for each in (totals, (totals - noise) / (1 - noise))
    ]


def beside_salib(trials, ours):
    harness.header("problem", "SALib's runs", "as it comes", "less the noise", "times simorch's runs")
    for name in list(PROBLEMS)[:2]:
        rows, corrected = 64, 0.0
        while corrected < 0.9 and (rows := 2 * rows) <= _MOST_ROWS:
            plain, corrected = np.mean(
                harness.repeat(saltelli, trials, name=name, rows=rows), axis=0
            ).tolist()
            runs = rows * (PROBLEMS[name].k + 2)
            harness.row(
                name, runs, plain, corrected, runs / ours[name], met=corrected < 0.9 or runs >= 5 * ours[name]
            )


def overhead():
    """CPU time outside the simulator, as a share of what the study would take if a run took 10 ms."""
    harness.header("20 factors", "runs", "own CPU seconds", "share of the time")
    for table, keys in (("sensitivity", {"precision": PRECISION}), ("screen", {"threshold": 0.2})):
        for is_stored in (False, True):
            inside, own, runs = [0.0], 0.0, 0

            def timed(function, inside=inside):
                def simulate(rng, **factors):
                    began = time.process_time()
                    value = function(rng, **factors)
                    inside[0] += time.process_time() - began
                    return value

                return simulate

            for seed in range(5):
                tables = study("20 factors, noise 0.2", seed, timed)
                del tables["sensitivity"]
                with tempfile.TemporaryDirectory() as folder:
                    began = time.process_time()
                    runs += orchestrator.run(tables | {table: keys}, folder if is_stored else None).replicates
                    own += time.process_time() - began
            own -= inside[0]
            share = own / (own + runs * _RUN_SECONDS)
            harness.row(f"[{table}]{', stored' * is_stored}", runs // 5, own / 5, share, met=share < 0.1)


def main():
    options = harness.options(__doc__, trials=100, parts=(*_PARTS, "overhead"))
    names = [name for part, some in _PARTS.items() if part in options.part for name in list(PROBLEMS)[some]]
    ours = {}
    harness.header("problem", "totals within 0.03", "runs", "covered", "least covered index")
    for name in names:
        near, ours[name], *covered = np.mean(
            harness.repeat(trial, options.trials, name=name), axis=0
        ).tolist()
        met = near >= 0.9 and np.mean(covered) >= 0.9
        harness.row(name, near, round(ours[name]), float(np.mean(covered)), min(covered), met=met)
    if "smooth" in options.part and importlib.util.find_spec("SALib"):
        beside_salib(options.trials, ours)
    if "overhead" in options.part:
        overhead()
    harness.finish()


if __name__ == "__main__":
    main()
