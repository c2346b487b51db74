"""A small study of each kind, for the report's tests and its benchmark."""

from pathlib import Path

import numpy as np

import orchestrator

from . import models, selection_limits

FAULTS = Path(__file__).with_name("report_faults.js").read_text(encoding="utf-8")
UNFOLD = """() => {
    document.querySelectorAll("details").forEach((part) => (part.open = true));
    document.querySelectorAll(".panel").forEach((panel) => (panel.hidden = false));
    dispatchEvent(new Event("resize"));
}"""
SCRIPT = "<script>alert(1)</script>"
RULES = [SCRIPT, '</script><a href="x">y</a>', "$fifo$ &lt;"]
BOX = {"speed": {"low": 1, "high": 5}, "load": {"low": 0.1, "high": 10, "scale": "log"}}
LEVELS = {"rule": {"levels": RULES}}
NAMED = BOX | LEVELS | {SCRIPT: {"low": 0, "high": 1}}
DELAY = {"delay": {"precision": 0.3}}


def study(function, factors=None, outputs=None, **tables):
    simulator = {"function": function} | tables.pop("simulator", {})
    return orchestrator.run(
        {"simulator": simulator, "factors": factors or {}, "outputs": outputs or {}} | tables
    )


def model(seed, speed=2, load=1, rule=SCRIPT):
    noise = models.correlated_normal(seed, 0.7, speed, load, len(rule))
    return 10 + (speed - 3.5) ** 2 + np.log(load) * (np.log(load) + speed / 4) + len(rule) / 10 + noise


def fragile(speed, seed):
    if seed % 14 == 0:
        raise ValueError(SCRIPT)
    return model(seed, speed)


def named(seed, **factors):
    return 3 * factors.pop(SCRIPT) + model(seed, **factors)


def outbreak(rng, rule):
    days = np.arange(60)
    sick = rng.poisson((60 + len(rule)) * np.exp(-(((days - rng.normal(15 + len(rule), 3)) / 9) ** 2)))
    return {"sick": sick, "stay": rng.exponential(3 + len(rule) / 9, 50)}


def clinic(
    rng, nurses=4, doctors=3, arrivals_per_hour=12, triage_minutes=6, beds=20, discipline="first come"
):
    """The wait falls with the nurses above all, and the cost rises with the doctors."""
    wait = 30 * np.exp(0.9 - 0.3 * nurses - 0.15 * (doctors - 3)) * (arrivals_per_hour / 12) ** 0.9
    wait *= np.exp(0.03 * (triage_minutes - 6)) * (0.85 if discipline == "shortest first" else 1)
    return {
        "wait": wait * rng.gamma(25, 1 / 25),
        "cost": 300 * nurses + 700 * doctors + 20 * beds + rng.normal(0, 30),
        "utilisation": 0.5 + 0.02 * arrivals_per_hour - 0.04 * nurses + rng.normal(0, 0.02),
    }


def mixture(rng, road, rail, sea):
    return 20 * road + 12 * rail + 8 * sea + 30 * sea**2 - 10 * road * rail + rng.normal(0, 0.5)


def stepped(rng, speed, load=1):
    return 10 + speed + np.log(load) + 6 * (speed > 3.3) + rng.normal(0, 0.3)


def crossing(rng, speed):
    return speed - 2.6 + rng.normal(0, 0.1)


def queue(rng, speed, load, rule=SCRIPT):
    """Next to nothing at one corner, and steep at the other."""
    traffic = 0.9 * (load / 10) ** 0.3 * speed**-0.5
    return traffic**2 / (1 - traffic) * (1 + len(rule) / 100) * rng.gamma(25, 1 / 25)


def whole(low, high):
    return {"low": low, "high": high, "integer": True}


def listed(name, *values):
    return {"points": [{name: value} for value in values]}


STAFF = {"nurses": whole(2, 6), "doctors": whole(2, 4)}
CLINIC = STAFF | {
    "arrivals_per_hour": {"low": 8, "high": 16},
    "triage_minutes": {"low": 3, "high": 12, "scale": "log"},
    "beds": whole(10, 40),
    "discipline": {"levels": ["first come", "shortest first"]},
}
OF_CLINIC = {"wait": {"precision": "5%", "tolerance": "10%"}, "cost": {"precision": "2%"}, "utilisation": {}}
CHEAPEST = {"minimize": "cost", "constraints": ["wait <= 20"]}
OVER_TIME = {
    "sick": {"curve": True},
    "p90": {"of": "stay", "quantile": 0.9, "precision": "5%"},
    "swamped": {"of": "sick", "take": "max", "above": 95},
}
POOLED = {"precision_of": "predictions"}
SHARES = {name: {"low": 0, "high": 1} for name in ("road", "rail", "sea")}


def table():
    rows = [
        {"rule": r, "speed": x, SCRIPT: model(s + 1, x, 1, r)}
        for r in RULES
        for x in (1, 3, 5)
        for s in range(12)
    ]
    return orchestrator.analyze(rows, ["rule", "speed"], [SCRIPT], seeds="common")


def wordy():
    """Names and levels far longer than a phone is wide."""
    rng, long = (
        np.random.default_rng(0),
        "params.emergency_department.staffing.number_of_nurses_on_the_night_shift",
    )
    levels = ["send everyone to the nearest open desk, whatever its queue", "W" * 45]
    outputs = ["mean_time_from_arrival_to_the_first_assessment_in_minutes", "tiny", "huge"]
    rows = [
        {long: n, "routing policy": level, "beds": beds}
        | dict(zip(outputs, rng.normal(9 - n + i, 1, 3) * [1, 1e-7, 1e9], strict=True))
        for n in (2, 3, 5)
        for i, level in enumerate(levels)
        for beds in (10, 20)
        for _ in range(8)
    ]
    return orchestrator.analyze(rows, [long, "routing policy", "beds"], outputs, metamodel="none")


KINDS = {
    "one-mean": lambda: study(model, None, DELAY),
    "scenarios": lambda: study(model, None, DELAY, design=listed("rule", *RULES)),
    "regression": lambda: study(model, BOX, DELAY),
    "levels": lambda: study(model, {"speed": BOX["speed"]} | LEVELS, DELAY),
    "kriging": lambda: study(model, BOX, DELAY, metamodel={"kind": "kriging"}),
    "six-factors": lambda: study(clinic, CLINIC, OF_CLINIC, stop=POOLED, metamodel={"kind": "interactions"}),
    "pooled-kriging": lambda: study(queue, BOX, {"wait": {"precision": 0.2}}, stop=POOLED),
    "step": lambda: study(stepped, BOX, DELAY, stop=POOLED),
    "near-zero": lambda: study(
        crossing, {"speed": BOX["speed"]}, {"gain": {"precision": "10%"}}, stop=POOLED
    ),
    "mixture": lambda: study(
        mixture, SHARES, DELAY, design={"constraints": ["road + rail + sea == 1", "sea <= 0.7"]}
    ),
    "search": lambda: study(model, BOX, DELAY, optimize={"minimize": "delay"}, stop={"max_replicates": 2000}),
    "search-limits": lambda: study(
        clinic,
        STAFF | {"triage_minutes": {"low": 3, "high": 12}},
        optimize=CHEAPEST,
        stop={"max_replicates": 3000},
    ),
    "selection": lambda: study(model, LEVELS, select={"minimize": "delay", "indifference": 0.1}),
    "selection-limits": lambda: study(clinic, STAFF, OF_CLINIC, select=CHEAPEST | {"indifference": 20}),
    "limits": lambda: orchestrator.run(selection_limits.STAFFING),
    "screening": lambda: study(named, NAMED, {"y": {}}, screen={"threshold": 1}),
    "sensitivity": lambda: study(named, NAMED, {"y": {}}, sensitivity={"precision": 0.1}),
    "curves": lambda: study(outbreak, None, OVER_TIME, design=listed("rule", *RULES)),
    "steady": lambda: study(
        "simulators.mm1:waits",
        {"traffic": {"low": 0.4, "high": 0.8}},
        {"wait": {"precision": "8%"}},
        simulator={"fixed": {"backlog": 40}},
        steady_state={"length": "customers"},
    ),
    "analyzed": table,
    "wordy": wordy,
    "invalid": lambda: study(model, BOX, DELAY, metamodel={"kind": "linear"}),
    "budget": lambda: study(fragile, {"speed": BOX["speed"]}, DELAY, stop={"max_replicates": 150}),
    "failed": lambda: study(lambda speed: fragile(speed, 0), {"speed": BOX["speed"]}, {"y": {}}),
}
