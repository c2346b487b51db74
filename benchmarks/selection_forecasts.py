"""The selections on which the forecast of `check` is measured. `benchmarks.selection` runs them."""

import math
import random
import tomllib
from pathlib import Path

import orchestrator
from orchestrator.wrapping.check import check

from .selection_limits import STAFFING, STATIONS

EXAMPLES = Path(__file__).parents[1] / "examples"


def scenario(i, seed, step, shared, power=1):
    """The means rise by `step`, and `shared` is the correlation that common seeds bring."""
    common, own = random.Random(seed).gauss(), random.Random(f"{seed} {i}").gauss()
    noise = math.sqrt(shared) * common + math.sqrt(1 - shared) * own
    return {"y": step * i**power + noise, "wait": 10 - i / 2 + 2 * random.Random(-seed).gauss()}


def _ladder(k, indifference, constraints=(), **fixed):
    return {
        "simulator": {"function": "benchmarks.selection_forecasts:scenario", "fixed": fixed},
        "factors": {"i": {"low": 0, "high": k - 1, "integer": True}},
        "select": {"minimize": "y", "indifference": indifference, "constraints": list(constraints)},
    }


def _example(name):
    study = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    return study | {"design": {"points": str(EXAMPLES / study["design"]["points"])}}


STUDIES = {
    "nine inventory policies": _example("inventory_select"),
    "the same, with a limit on the fill rate": _example("inventory_select_constrained"),
    "3 far apart": _ladder(3, 0.05, step=1, shared=0),
    "5 close": _ladder(5, 0.2, step=0.03, shared=0),
    "5 close, and common seeds help": _ladder(5, 0.05, step=0.03, shared=0.95),
    "20 tied": _ladder(20, 0.3, step=0, shared=0),
    "300 far apart": _ladder(300, 0.1, step=0.1, shared=0),
    "200 close": _ladder(200, 0.4, step=0.002, shared=0.5),
    "200 in a bowl": _ladder(200, 0.2, step=0.0005, shared=0.5, power=2),
    "12, one of them on its limit": _ladder(12, 0.2, ["wait <= 8"], step=0.3, shared=0.5),
    "6 numbers of nurses": STAFFING,
    "512 ways to staff three stations": STATIONS,
}


def forecast_and_actual(seed, name):
    study = STUDIES[name] | {"seed": seed}
    return check(study)["forecast"]["replicates"], orchestrator.run(study).replicates
