"""Seeded random studies of every kind, with every ending, for whatever must hold of any record."""

import contextlib
import itertools
from unittest import mock

import numpy as np

import orchestrator
from orchestrator import running
from orchestrator.errors import InputError, TimeIsUp

NAMES = ("staff", "speed", "buffer", "rule", "shift")
LONG = "number_of_people_in_the_team_"  # two such names make a setting too long for a plot's axis
ENDINGS = ("own", "own", "own", "budget", "interrupted", "out of time", "failed")


class World:
    """Random factors with large effects, faint ones or none, alone or in a pair."""

    def __init__(self, rng, count, kinds=("real", "real", "whole", "levels")):
        self.rng, prefix = rng, LONG if rng.random() < 0.15 else ""
        self.factors = {prefix + name: self._factor(rng.choice(kinds)) for name in NAMES[:count]}
        sizes = [0, 0, 0.1, 0.4, 1, 1, 3]
        self.slopes, self.bends = (
            rng.choice(sizes, (4, count)) * rng.choice([-1, 1], (4, count)) for _ in "ab"
        )
        self.bends *= rng.random((4, count)) < 0.4
        self.twists = rng.choice([0, 0, 2], 4) * (count > 1)
        self.noise, self.own = rng.choice([0.1, 0.5, 1.5]), rng.choice([0.1, 1])
        self.unit, self.is_skewed = rng.choice([1, 1, 1, 1e-3, 1e4]), rng.random() < 0.25
        self.runs, self.breaks_at, self.crash_share = 0, None, rng.choice([0, 0, 0, 0, 0.02])

    def _factor(self, kind):
        if kind == "levels":
            return {"levels": ["fifo", "lifo", "random"][: self.rng.integers(2, 4)]}
        if kind == "whole":
            return {"low": 1, "high": int(self.rng.integers(3, 9)), "integer": True}
        low = float(self.rng.choice([-1.5, 0, 0.25, 10]))
        return {"low": low, "high": low + float(self.rng.choice([1, 2.5, 20]))}

    def values(self, name, count=3):
        factor = self.factors[name]
        if "levels" in factor:
            return factor["levels"]
        found = np.linspace(factor["low"], factor["high"], count).tolist()
        return sorted({round(each) for each in found}) if factor.get("integer") else found

    def scenarios(self, most):
        """A whole grid, or any part of one."""
        grid = list(itertools.product(*(self.values(name, self.rng.integers(2, 5)) for name in self.factors)))
        count = min(len(grid), most if self.rng.random() < 0.5 else self.rng.integers(2, most))
        return [
            dict(zip(self.factors, grid[i], strict=True)) for i in self.rng.permutation(len(grid))[:count]
        ]

    def means(self, setting):
        x = np.zeros(len(self.factors))
        for j, (name, factor) in enumerate(self.factors.items()):
            if "levels" in factor:
                x[j] = 2 * factor["levels"].index(setting[name]) / (len(factor["levels"]) - 1) - 1
            else:
                x[j] = 2 * (setting[name] - factor["low"]) / (factor["high"] - factor["low"]) - 1
        found = self.slopes @ x + self.bends @ x**2 + self.twists * np.prod(x[:2])
        return 10 * np.exp(found / 4) if self.is_skewed else 20 + found

    def simulate(self, rng, size=40, **setting):
        self.runs += 1
        if self.breaks_at and self.runs >= self.breaks_at:
            raise ZeroDivisionError("division by zero")
        means = self.means(setting)
        own = (rng.random(4) * 997 * (1 + sum(means))) % 1 - 0.5  # common random numbers do not cancel it
        if own[0] + 0.5 < self.crash_share:
            raise ValueError("the queue overflowed")
        found = self.unit * (means + self.noise * (rng.normal(size=4) + 3 * self.own * own))
        steps = np.arange(size)
        wave = means[0] * np.exp(-(((steps - means[1] / 2) / 8) ** 2)) + self.noise * rng.normal(size=size)
        log = means[0] * (1 - np.exp(-steps / 5)) + self.noise * rng.normal(size=size)
        return dict(zip(("cost", "wait", "load", "loss"), found, strict=True)) | {"wave": wave, "log": log}

    def outputs(self, most=4):
        names = ("cost", "wait", "load", "loss")[: min(self.rng.choice([1, 1, 2, 4]), most)]
        asked = [{"precision": "4%"}, {"precision": float(self.unit * self.noise * 0.7)}, {}]
        return {name: asked[self.rng.integers(2 if name == "cost" else 3)] for name in names}

    def study(self, *, listed=0, **tables):
        found = {
            "simulator": {"function": self.simulate},
            "seed": int(self.rng.integers(1000)),
            "outputs": self.outputs(),
            "sampling": {"seeds": str(self.rng.choice(["common", "independent"]))},
            "stop": {"max_replicates": 900},
        }
        if listed:
            found["design"] = {"points": self.scenarios(listed)}
        else:
            found["factors"] = self.factors
        for key, table in tables.items():
            found[key] = table if key == "outputs" else found.get(key, {}) | table
        return found

    def goal(self, *, limited):
        goal = {str(self.rng.choice(["minimize", "maximize"])): "cost"}
        if limited:
            waits = [self.means(each)[1] for each in self.scenarios(9)]
            bound = self.unit * (self.rng.choice(waits) + self.rng.choice([-1, 0, 0.3, 1]))
            goal["constraints"] = [f"wait {self.rng.choice(['<=', '>='])} {bound:.4g}"]
            if self.rng.random() < 0.3:
                goal["constraints"].append(f"load <= {self.unit * self.rng.choice([11, 21, 25]):.4g}")
        return goal


def _world(rng, least=1, most=3, **options):
    return World(rng, rng.integers(least, most + 1), **options)


def _experiment(rng, **tables):
    world = _world(rng, most=2 if "metamodel" in tables else 3)
    return world, world.study(**tables)


def _scenarios(rng, most=9, **tables):
    world = _world(rng, 3, 4) if most > 9 else _world(rng)
    return world, world.study(listed=most, **tables)


def _fraction(rng):
    world = World(rng, 4, ("real",))
    a, b, c, d = world.factors
    design = {"kind": "fractional", "generators": [f"{d} = {a}*{b}" + rng.choice(["", f"*{c}"])]}
    return world, world.study(design=design, outputs={"cost": {}}, stop={"replicates": 12})


def _boundary(rng):
    world = _world(rng, most=2)
    limits = world.goal(limited=True)["constraints"]
    return world, world.study(
        outputs={}, boundary={"constraints": limits, "precision": 0.2}, stop={"max_replicates": 300}
    )


def _calibration(rng):
    world = _world(rng, most=2)
    means = world.unit * (world.means(world.scenarios(9)[0]) + rng.choice([0, 0, 30]))
    observed = dict(zip(("cost", "wait")[: rng.integers(1, 3)], means.tolist(), strict=False))
    return world, world.study(outputs={}, calibrate={"observed": observed}, stop={"max_replicates": 350})


def _front(rng, listed=0):
    world = _world(rng, most=2)
    goal = {"minimize": "cost", "maximize": "loss"} | {
        "constraints": world.goal(limited=rng.random() < 0.4).get("constraints", [])
    }
    if listed:
        return world, world.study(
            listed=listed, outputs={}, select=goal | {"indifference": 2 * world.unit * world.noise}
        )
    return world, world.study(outputs={}, optimize=goal, stop={"max_replicates": 120})


def _uncertain(rng):
    world, study = _selection(rng) if rng.random() < 0.3 else _scenarios(rng, 4)

    def simulate(rng, demand, **setting):
        return {name: each * demand for name, each in world.simulate(rng, **setting).items()}

    known = [
        {"distribution": "norm", "loc": 1, "scale": 0.03},
        {"data": rng.gamma(9, 1 / 9, 40), "statistic": "mean"},
    ]
    return world, study | {
        "simulator": {"function": simulate},
        "uncertain": {"demand": known[rng.integers(2)]},
    }


def _one_mean(rng):
    world = World(rng, 0)
    return world, world.study()


def _exact(rng):
    world = _world(rng)
    world.noise = world.crash_share = 0
    tables = {"simulator": {"deterministic": True}, "outputs": {"cost": {}, "wait": {}}}
    if rng.random() < 0.3:
        tables["select"] = world.goal(limited=rng.random() < 0.5) | {"indifference": 0.1}
    return world, world.study(listed=9 if "select" in tables or rng.random() < 0.6 else 0, **tables)


def _derived(rng):
    world = _world(rng, 1, 2)
    outputs = {
        "p90": {"of": "cost", "quantile": 0.9, "precision": "10%"},
        "late": {"of": "wait", "above": float(20 * world.unit), "precision": 0.15},
    }
    return world, world.study(listed=4, outputs=outputs)


def _constrained(rng):
    world = World(rng, 2, ("real",))
    limit = sum(0.3 * each["low"] + 0.7 * each["high"] for each in world.factors.values())
    return world, world.study(design={"constraints": [f"{' + '.join(world.factors)} <= {limit:.4g}"]})


def _steady(rng):
    world = _world(rng, 0, 1)
    outputs, table = {"log": {"precision": "3%"}}, {"length": "size"} if rng.random() < 0.7 else {}
    tables = {"outputs": outputs, "steady_state": table, "simulator": {"fixed": {"size": 300}}}
    return world, world.study(listed=3 if world.factors else 0, **tables)


def _search(rng, limited=False):
    world = _world(rng, most=2)
    stop = {"max_replicates": int(rng.choice([50, 120, 250]))}
    return world, world.study(optimize=world.goal(limited=limited), outputs={"cost": {}}, stop=stop)


def _rsm(rng):
    world = World(rng, 2, ("real",))
    goal, stop = world.goal(limited=rng.random() < 0.5) | {"method": "rsm"}, {"max_replicates": 150}
    return world, world.study(optimize=goal, outputs={"cost": {}}, stop=stop)


def _selection(rng, limited=False, most=9):
    world = World(rng, 5) if most > 9 else _world(rng)
    select = world.goal(limited=limited) | {"indifference": float(world.unit * world.noise)}
    stop = {"max_replicates": 900 if most <= 9 else 25 * most}
    return world, world.study(listed=most, select=select, outputs={"cost": {}}, stop=stop)


def _unbounded(rng):
    world = World(rng, 1, ("real",))
    world.is_skewed = False
    study = world.study(
        optimize=world.goal(limited=False), outputs={"cost": {}}, stop={"max_replicates": 200}
    )
    return world, study | {
        "factors": {
            name: each | {"high": np.inf, "start": each["high"]} for name, each in world.factors.items()
        }
    }


def _over_a_range(rng):
    world = _world(rng, 1, 1)
    if rng.random() < 0.5:
        return world, world.study(outputs={"wave": {"curve": True, "precision": "20%"}})
    return world, world.study(outputs={"log": {"precision": "5%"}}, steady_state={"length": "size"})


def _screening(rng):
    world = _world(rng, 3, 5)
    outputs = {name: {} for name in world.outputs(2)}
    return world, world.study(screen={"threshold": float(world.unit * rng.choice([1, 3]))}, outputs=outputs)


def _sensitivity(rng):
    world = _world(rng, 2, 4)
    outputs = {name: {} for name in world.outputs(2)}
    return world, world.study(sensitivity={"precision": float(rng.choice([0.1, 0.25]))}, outputs=outputs)


STUDIES = {
    "one mean": _one_mean,
    "scenarios": _scenarios,
    "many scenarios": lambda rng: _scenarios(rng, 45),
    "differences": lambda rng: _scenarios(rng, stop={"precision_of": "effects"}),
    "simultaneous": lambda rng: _scenarios(rng, stop={"simultaneous": True, "confidence": 0.9}),
    "deterministic": _exact,
    "quantile and chance": _derived,
    "curves": lambda rng: _scenarios(rng, outputs={"wave": {"curve": True, "precision": "15%"}, "cost": {}}),
    "steady state": _steady,
    "default stop": _experiment,
    "effects": lambda rng: _experiment(rng, stop={"precision_of": "effects"}),
    "predictions": lambda rng: _experiment(rng, stop={"precision_of": "predictions"}),
    "linear": lambda rng: _experiment(rng, metamodel={"kind": "linear"}),
    "Kriging": lambda rng: _experiment(
        rng, metamodel={"kind": "kriging"}, outputs={"cost": {"precision": "5%"}}
    ),
    "controls": lambda rng: _scenarios(rng, sampling={"controls": True}),
    "constrained factors": _constrained,
    "search": _search,
    "constrained search": lambda rng: _search(rng, limited=True),
    "selection": _selection,
    "large selection": lambda rng: _selection(rng, limited=rng.random() < 0.5, most=90),
    "constrained selection": lambda rng: _selection(rng, limited=True),
    "search without bounds": _unbounded,
    "series over a range": _over_a_range,
    "screening": _screening,
    "sensitivity": _sensitivity,
    "rsm": _rsm,
}
# A kind's place seeds its studies, so new kinds go last.
KINDS = (*STUDIES, "table", "table with a metamodel", "fraction", "two stages", "all pairs")
KINDS += ("boundary", "calibration", "front", "front of scenarios", "uncertain inputs")
STUDIES |= {
    "fraction": _fraction,
    "two stages": lambda rng: _experiment(rng, sampling={"allocation": "two-stage", "stages": 2}),
    "all pairs": lambda rng: _scenarios(rng, design={"compare": "all"}, stop={"precision_of": "effects"}),
    "boundary": _boundary,
    "calibration": _calibration,
    "front": _front,
    "front of scenarios": lambda rng: _front(rng, listed=9),
    "uncertain inputs": _uncertain,
}


def _table(rng, metamodel):
    world = _world(rng)
    world.crash_share, counts = 0, rng.choice([1, 2, 5, 12], 2)
    outputs = list(world.outputs())
    rows = [
        setting | {name: float(found[name]) for name in outputs}
        for setting in world.scenarios(12)
        for found in [world.simulate(rng, **setting) for _ in range(rng.choice(counts))]
    ]
    return orchestrator.analyze(rows, list(world.factors), outputs, metamodel=metamodel)._record


def _run(world, study, ending):
    """The last record, after one as it stood at some moment on the way."""
    rng, found = world.rng, []
    moment = int(rng.choice([3, 25, 60, 150]))
    if ending == "budget":
        listed = len(study.get("design", {}).get("points", ()))
        study["stop"]["max_replicates"] = int(rng.choice([60, 120, 250])) + (12 * listed if listed > 9 else 0)
    elif ending == "failed":
        world.breaks_at = moment

    def tick(run):
        """In place of the clock, so that a seed gives the same records on any machine."""
        if world.runs >= moment and not found:
            found.append(run._save(running.run._RUNNING))
            seconds, kind = 10 ** rng.uniform(0, 5), str(rng.choice(["about", "perhaps", "at least"]))
            found[0].private["time_left"] = {"kind": kind, "seconds": seconds, "most": 3 * seconds}
        if world.runs >= 2 * moment and ending == "interrupted":
            raise KeyboardInterrupt
        if world.runs >= 2 * moment and ending == "out of time":
            again = "so this result is partial. Run it again to go on from here."
            raise TimeIsUp(f"The time limit (max_time = 5 s) ended the study, {again}")

    with (
        mock.patch.object(running.run.StudyRun, "_tick", tick),
        mock.patch("orchestrator.driver.driver._TICK_SECONDS", 0),
    ):
        found.append(orchestrator.run(study)._record)
    return found


def records(kind, seed):
    """Of one study. A study that is refused, as for too small a budget, gives way to the next drawn."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    ending = ENDINGS[(seed + KINDS.index(kind) * (seed > 0)) % len(ENDINGS)]
    for _ in range(10):
        with contextlib.suppress(InputError):
            if kind not in STUDIES:
                return [_table(rng, "none" if kind == "table" else "auto")]
            return _run(*STUDIES[kind](rng), ending)
    raise AssertionError(f"Every study of the kind '{kind}' was refused.")
