"""Does the forecast's range hold a study's true cost, and how wide is it?

It is read from `check`, and from the study's progress after 120 runs. `slow` gives `check` only
the runs that it would have time for, if each took a second.
"""

import contextlib
from unittest import mock

import numpy as np

from orchestrator.driver import driver
from orchestrator.running import Options, execute
from orchestrator.wrapping import check, further_probes

from . import harness, selection_forecasts
from .truths import TRUTHS, Truth

EARLY = 120  # runs
_UNTUNED = 20  # the first seed: the constants were set on earlier ones


def _polynomial(factors, mean, precision):
    return Truth(
        dict.fromkeys("abcdefgh"[:factors], (-1.0, 1.0)),
        lambda **x: mean(np.array(list(x.values()))),
        lambda mean, rng, **_: mean + rng.normal(),
        precision,
    )


PREDICTIONS = TRUTHS | {
    "plane, 2": _polynomial(2, lambda x: x.sum(), 0.2),
    "plane, 6": _polynomial(6, lambda x: 20 + x.sum(), 0.3),
    "quadratic, 3": _polynomial(3, lambda x: x.sum() + x @ x + x[0] * x[1], 0.25),
}
_MEANS = {"stop": {"precision_of": "means"}}
_EFFECTS = {"stop": {"precision_of": "effects"}, "metamodel": {"kind": "linear"}}
REPLICATED = {
    "means of a queue": (
        "queue, absolute",
        _MEANS | {"metamodel": {"kind": "none"}, "design": {"kind": "grid", "levels": 5}},
    ),
    "means of a queue, and a metamodel": ("queue to 0.95", _MEANS),
    "means of lot sizes, and a metamodel": ("lot size", _MEANS),
    "means of Erlang's delay, and a metamodel": ("Erlang's delay", _MEANS),
    "means of a plane, and a metamodel": ("plane, 2", _MEANS),
    "effects of a plane": ("plane, 6", _EFFECTS | {"outputs": {"y": {"precision": 0.05, "tolerance": 1}}}),
}
_INDEPENDENT = {"sampling": {"seeds": "independent"}}


def study_of(name, seed):
    if name in PREDICTIONS:
        return PREDICTIONS[name].study(seed)
    if name in REPLICATED:
        truth, tables = REPLICATED[name]
        return PREDICTIONS[truth].study(seed, **tables, **_INDEPENDENT)
    return selection_forecasts.STUDIES[name] | {"seed": seed}


def checked(study, is_slow=False):
    """The estimate of the runs, with its low and high."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(check, "_CLOCK_SECONDS", 0))
        if is_slow:
            stack.enter_context(mock.patch.object(check, "_SECONDS", 0))
            stack.enter_context(mock.patch.object(further_probes, "_SECONDS", 0))
        runs = check.check(study)["forecast"]["runs"]
    return runs["estimate"], runs["low"], runs["high"]


def watched(study):
    """The true cost, and each range that the progress gave, after the runs that had been made."""
    seen = []
    with mock.patch.object(driver, "_TICK_SECONDS", 0.002):
        record = execute(study, Options(watch=seen.append))
    return record.public["replicates"], [(each.used, *each.outlook.runs) for each in seen if each.outlook]


def trial(seed, name):
    """The true cost, and the range of each kind of forecast. A running study may have given none."""
    study = study_of(name, _UNTUNED + seed)
    cost, ranges = watched(study)
    early = next((each[1:] for each in ranges if each[0] >= EARLY), (np.nan, np.nan))
    return cost, [checked(study)[1:], early, checked(study, is_slow=True)[1:]]


def main():
    parts = {"predictions": PREDICTIONS, "replicated": REPLICATED, "selections": selection_forecasts.STUDIES}
    options = harness.options(__doc__, 10, tuple(parts))
    for part in options.part:
        harness.header(part, "runs", *(f"{each}: held, median span" for each in ("check", "run", "slow")))
        found = []
        for name in parts[part]:
            found += (own := harness.repeat(trial, options.trials, name=name))
            harness.row(name, f"{np.median([cost for cost, _ in own]):,.0f}", *_cells(own)[0])
        cells, met = _cells(found)
        harness.row("all", "", *cells, met=met)
    harness.finish()


def _cells(trials):
    """And whether the ranges of `check` meet the goal."""
    costs, ranges = (np.array(each, float) for each in zip(*trials, strict=True))
    held, spans = (
        (costs >= ranges[..., 0].T) & (costs <= ranges[..., 1].T),
        (ranges[..., 1] / ranges[..., 0]).T,
    )
    cells = [
        f"{hits.sum()} of {given.sum()}, {np.median(span[given]):.1f}"
        if (given := span > 0).any()
        else "none"
        for hits, span in zip(held, spans, strict=True)
    ]
    return cells, held[0].mean() >= 0.8 and spans[0].max() <= 5


if __name__ == "__main__":
    main()
