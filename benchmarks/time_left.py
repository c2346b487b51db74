"""The time left that progress shows, beside the time that the study then took.

The clock counts runs, so this judges the forecast of the replicates, whatever the machine is busy with. A
forecast is read at a quarter, half and three quarters of the way, and given as a ratio to the truth. `~` is
"about", `?` "perhaps", `>` "at least" and `<` "at most".
"""

from statistics import median
from types import SimpleNamespace
from unittest import mock

from orchestrator.driver import driver
from orchestrator.running import Options, execute

from . import harness, models

SHARES = (0.25, 0.5, 0.75)
MARKS = {"about": "~", "perhaps": "?", "at least": ">", "at most": "<"}
TRAFFIC = {"traffic": {"low": 0.3, "high": 0.8}}
LISTED = {"design": {"points": [{"traffic": each} for each in (0.3, 0.5, 0.7, 0.8)]}}
RIVALS = {"design": {"points": [{"a": i / 10} for i in range(10)]}}
FEW = {name: {"low": 0, "high": 1} for name in "abc"}
MANY = FEW | {f"x{i}": {"low": 0, "high": 1} for i in range(30)}


def hill(seed, a, b=0, c=0, **others):
    noise = models.own_normal(seed, a, b, c)
    return {"y": 10 + 3 * (a - 0.4) ** 2 + 2 * b + c * a + noise, "z": a + noise / 3}


def queue(seed, traffic, streams):
    return models.queue(traffic, streams)


Y = {"outputs": {"y": {}}}
STUDIES = {
    "scenarios": (queue, LISTED | {"outputs": {"wait": {"precision": "4%"}}}),
    "a metamodel": (queue, {"factors": TRAFFIC, "outputs": {"wait": {"precision": "5%"}}}),
    "effects": (
        hill,
        {"factors": FEW, "outputs": {"y": {"precision": 0.1, "tolerance": 2}}}
        | {"stop": {"precision_of": "effects"}},
    ),
    "predictions": (
        hill,
        {"factors": FEW, "outputs": {"y": {"precision": 0.25}}, "stop": {"precision_of": "predictions"}},
    ),
    "selection": (hill, RIVALS | Y | {"select": {"minimize": "y", "indifference": 0.2}}),
    "selection with limits": (
        hill,
        RIVALS
        | {"outputs": {"y": {}, "z": {}}}
        | {"select": {"minimize": "y", "indifference": 0.3, "constraints": ["z >= 0.55"]}},
    ),
    "screening": (hill, Y | {"factors": MANY, "screen": {"threshold": 0.4}}),
    "sensitivity": (hill, Y | {"factors": FEW, "sensitivity": {"precision": 0.08}}),
    "search": (hill, Y | {"factors": FEW, "optimize": {"minimize": "y"}, "stop": {"max_replicates": 3000}}),
}


def watched(kind, **tables):
    """What progress showed at each tenth run, and the number of runs. A run takes a second."""
    model, study = STUDIES[kind]
    runs, seen = [], []

    def simulate(seed, streams, **factors):
        runs.append(seed)
        return model(seed, streams=streams, **factors)

    with mock.patch.multiple(driver, time=SimpleNamespace(monotonic=lambda: len(runs)), _TICK_SECONDS=9):
        execute({"simulator": {"function": simulate}} | study | tables, Options(watch=seen.append))
    return seen, len(runs)


def trial(seed, kind):
    """For each share of the way, the kind of forecast and its ratio to the truth."""
    seen, whole = watched(kind, seed=seed)
    looks = [next(each for each in seen if each.seconds >= share * whole) for share in SHARES]
    return [(each.left["kind"], each.left["seconds"] / (whole - each.seconds)) for each in looks]


def main():
    trials = harness.options(__doc__, trials=5).trials
    harness.header("study", *(f"at {share:.0%}: least, median, most" for share in SHARES))
    for kind in STUDIES:
        cells, met = [], True
        for looks in zip(*harness.repeat(trial, trials, kind=kind), strict=True):
            looks = sorted(looks, key=lambda each: each[1])
            cells.append(
                ", ".join(f"{MARKS[k]}{ratio:.2f}" for k, ratio in (looks[0], looks[trials // 2], looks[-1]))
            )
            for word, least, most in (("about", 1 / 3, 3), ("at least", 0, 1), ("at most", 1, 1e9)):
                met &= least <= median([ratio for k, ratio in looks if k == word] or [1]) <= most
        harness.row(kind, *cells, met=met)
    harness.finish()


if __name__ == "__main__":
    main()
