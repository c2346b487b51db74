"""Where does the limit hold: are the crossings and the safe calls right, and what do they cost?

The truths are those of `benchmarks.coverage` and some more, each with a limit.
"""

import itertools
import math
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize

import orchestrator
from orchestrator.procedures.boundary.boundary import Boundary
from orchestrator.record.calls import Calls
from orchestrator.record.predictions import Predictor

from . import harness
from .search_peers import HARTMANN_3, branin
from .truths import TRUTHS, Truth, erlang_b, erlang_c, in_queue

COVERED, SOUND, MOST_WRONG = 0.93, 0.95, 0.02
PEER_STUDIES = 25


class Problem(NamedTuple):
    truth: Truth
    bound: float
    relation: str = "<="

    def study(self, seed, precision=0.05, **tables):
        boundary = {"constraints": [f"y {self.relation} {self.bound}"], "precision": precision}
        return self.truth.study(seed, outputs={}, stop={}, boundary=boundary) | tables

    def excess(self, **factors):
        return (self.truth.mean(**factors) - self.bound) * (1 if self.relation == "<=" else -1)


def _line(ends, mean, run):
    return Truth({"x": ends}, lambda x: mean(x), lambda at, rng, x: run(at, rng), 0)


def _square(k, mean, sd):
    factors = {f"x{j}": (0.0, 1.0) for j in range(k)}
    return Truth(
        factors, lambda **x: mean(np.array([*x.values()])), lambda at, rng, **_: at + sd * rng.normal(), 0
    )


ONE_FACTOR = {
    "M/M/1": Problem(TRUTHS["queue to 0.95"], 3),
    "M/M/1, long tail": Problem(_line((0.2, 0.98), in_queue, lambda at, rng: rng.exponential(at)), 4),
    "Erlang's loss": Problem(
        _line((2.0, 20.0), lambda x: erlang_b(x, 12), lambda at, rng: rng.binomial(30, at) / 30), 0.05
    ),
    "Erlang's delay, 0/1": Problem(
        _line((4.0, 9.8), lambda x: erlang_c(x, 10), lambda at, rng: float(rng.random() < at)), 0.2
    ),
    "enzyme": Problem(TRUTHS["enzyme"], 38, ">="),
    "lot size, two crossings": Problem(
        _line((20.0, 400.0), lambda x: 8000 / x + x / 2, lambda at, rng: at + 20 * rng.normal()), 160
    ),
}
ONE_FACTOR_HELD_OUT = {
    "two servers": Problem(TRUTHS["two servers"], 2.2),
    "mild queue": Problem(TRUTHS["mild queue"], 18),
    "two tariffs": Problem(TRUTHS["two tariffs"], 62),
}
SEVERAL = {
    "arrivals and service": Problem(TRUTHS["arrivals and service"], 2.5),
    "Erlang's loss": Problem(TRUTHS["Erlang's loss"], 0.05),
    "bottleneck": Problem(TRUTHS["bottleneck"], 9.5, ">="),
    "lot size": Problem(TRUTHS["lot size"], 220),
    "three stations": Problem(TRUTHS["three stations"], 23.5),
    "Branin": Problem(_square(2, branin, 10), 40),
    "Hartmann-3": Problem(_square(3, HARTMANN_3, 0.3), -2),
    "tandem line": Problem(TRUTHS["tandem line, 6"], 7),
}
SEVERAL_HELD_OUT = {
    "priority class": Problem(TRUTHS["priority class"], 2),
    "two safe patches": Problem(_square(2, lambda x: math.sin(7 * x[0]) * math.cos(4 * x[1]), 0.3), -0.6),
    "shared printer": Problem(TRUTHS["shared printer"], 0.2),
    "yield of a line": Problem(TRUTHS["yield of a line, 4"], 0.75, ">="),
}
PROBLEMS = {1: ONE_FACTOR | ONE_FACTOR_HELD_OUT, 2: SEVERAL | SEVERAL_HELD_OUT}


def true_crossings(problem):
    ((name, ends),) = problem.truth.factors.items()

    def excess(x):
        return problem.excess(**{name: x})

    x = np.linspace(*ends, 200)
    signs = np.sign(list(map(excess, x)))
    return [optimize.brentq(excess, x[i], x[i + 1]) for i in np.flatnonzero(np.diff(signs))]


def bisection(problem, crossing, bracket, width, rng, test):
    """Its runs for an interval of this width, with 5% of error over all its steps.

    It is told what simorch must find out: a bracket for each crossing, and the slope there. Half of the width
    is its last bracket, and the rest is the zone of indifference, in which a test may err.
    """
    truth, (name,), (low, high) = problem.truth, problem.truth.factors, bracket
    slope = (problem.excess(**{name: crossing + 1e-6}) - problem.excess(**{name: crossing - 1e-6})) / 2e-6
    steps, indifference, runs = math.log2((high - low) / (width / 2)), abs(slope) * width / 4, 0
    for step in range(math.ceil(steps)):
        at = {name: (low + high) / 2}
        mean, sign = truth.mean(**at), 1 if problem.relation == "<=" else -1
        draws = (sign * (truth.run(mean, rng, **at) - problem.bound) for _ in itertools.count())
        count, total = test(draws, indifference, 0.05 / steps)
        runs += count * min(steps - step, 1)
        low, high = (low, at[name]) if total * slope > 0 else (at[name], high)
    return runs


def feasibility_test(draws, indifference, alpha, first=20):
    """Andradóttir and Kim's (2010), which estimates the variance in a first stage."""
    pilot = np.fromiter(draws, float, first)
    while not pilot.var():
        pilot = np.append(pilot, next(draws))
    count, total = len(pilot), pilot.sum()
    room = (count - 1) * ((2 * alpha) ** (-2 / (count - 1)) - 1) * pilot.var(ddof=1) / (2 * indifference)
    while abs(total) < room - indifference * count / 2:
        count, total = count + 1, total + next(draws)
    return count, total


def walds_test(draws, indifference, alpha):
    """The least that any test takes. It is told the variance too."""
    bound, count, total = (
        np.fromiter(draws, float, 500).var() * -math.log(alpha) / (2 * indifference),
        1,
        next(draws),
    )
    while abs(total) < bound:
        count, total = count + 1, total + next(draws)
    return count, total


def crossing_trial(seed, name, precision=0.05):
    problem, rng = PROBLEMS[1][name], np.random.default_rng(seed)
    result, true = orchestrator.run(problem.study(seed, precision)), true_crossings(problem)
    found, ((low, high),) = result.boundary["crossings"], problem.truth.factors.values()
    held = np.mean([any(each["low"] <= x <= each["high"] for each in found) for x in true])
    cuts = [low, *((a + b) / 2 for a, b in itertools.pairwise(true)), high]
    # Its bracket is a little different each time, or the crossing would always fall alike within it.
    brackets = [(a + rng.random() * (x - a) / 2, b) for a, b, x in zip(cuts, cuts[1:], true, strict=False)]
    width = result.boundary["undecided"] * (high - low) / len(true)
    if seed >= PEER_STUDIES:
        return result.replicates, held, math.nan, math.nan
    theirs = [
        sum(bisection(problem, *each, width, rng, test) for each in zip(true, brackets, strict=True))
        for test in (feasibility_test, walds_test)
    ]
    return result.replicates, held, *theirs


def judged(problem, result):
    """The share of safe calls that are wrong, that of all settings called rightly, and if the box holds."""
    predictor, rng = Predictor(result._record), np.random.default_rng(0)
    space = predictor.space
    values = space.natural(space.sample(3000, rng))
    holds = np.array([problem.excess(**each) <= 0 for each in space.settings(values.round(9))])
    calls, box = Calls(predictor.limits, predictor.surfaces, values), result.boundary["safe_ranges"]
    corners = (
        [{name: box[name][str(rng.choice(["low", "high"]))] for name in box} for _ in range(200)]
        if box
        else []
    )
    wrong = np.mean(~holds[calls.holds]) if calls.holds.any() else 0.0
    right = np.mean(np.where(holds, calls.holds, calls.fails))
    return wrong, right, all(problem.excess(**each) <= 0 for each in corners)


def map_trial(seed, name):
    result = orchestrator.run(PROBLEMS[2][name].study(seed))
    return result.replicates, *judged(PROBLEMS[2][name], result)


def space_filling_trial(seed, name):
    """The same model and the same stop, with all runs at even points."""
    with mock.patch.object(Boundary, "even_share", 1.0):
        return map_trial(seed, name)


def main():
    options = harness.options(__doc__, 400, ("crossings", "maps", "held-out"))
    sets = {
        "crossings": [ONE_FACTOR, {}],
        "maps": [{}, SEVERAL],
        "held-out": [ONE_FACTOR_HELD_OUT, SEVERAL_HELD_OUT],
    }
    harness.header("one factor", "covered", "runs", "bisection's", "ratio", "with a known variance")
    for name in (name for part in options.part for name in sets[part][0]):
        runs, held, theirs, least = np.nanmean(
            harness.repeat(crossing_trial, options.trials, name=name), axis=0
        )
        is_met = held >= COVERED and runs <= theirs / 3
        harness.row(name, held, round(runs), round(theirs), runs / theirs, round(least), met=is_met)
    harness.header(
        "several", "factors", "sound", "box holds", "called rightly", "runs", "space-filling", "ratio"
    )
    for name in (name for part in options.part for name in sets[part][1]):
        runs, wrong, right, boxes = np.array(harness.repeat(map_trial, options.trials // 4, name=name)).T
        theirs = np.mean(harness.repeat(space_filling_trial, max(options.trials // 25, 2), name=name), axis=0)
        sound, ratio = np.mean(wrong <= MOST_WRONG), runs.mean() / theirs[0]
        cells = [f"{right.mean():.3f} ({theirs[2]:.3f})", round(runs.mean()), round(theirs[0]), ratio]
        k = len(PROBLEMS[2][name].truth.factors)
        harness.row(name, k, sound, boxes.mean(), *cells, met=sound >= SOUND and ratio <= 0.5)
    harness.finish()


if __name__ == "__main__":
    main()
