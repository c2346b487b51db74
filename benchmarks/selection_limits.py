"""The cases on which selection with constraints is calibrated. `benchmarks.selection` runs them."""

import math

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

import orchestrator

INDIFFERENCE = 0.5
CHANCE = 0.1
_P90 = float(ndtri(0.9))
# By kind of output: its limit, a margin, and one run's value from its true level and a standard normal.
KINDS = {
    "normal": (0.0, 0.5, lambda level, z: level + z),
    "gamma": (1.0, 0.25, lambda level, z: level * gammaincinv(1, ndtr(z))),
    "lognormal": (1.0, 0.3, lambda level, z: level * math.exp(z - 0.5)),
    "rare breakdowns": (1.0, 0.4, lambda level, z: level - 0.25 + z / 10 + 5 * (ndtr(z) > 0.95)),
    "0/1": (CHANCE, 0.05, lambda level, z: float(ndtr(z) < level)),
    "quantile": (0.0, 0.7, lambda level, z: level - _P90 + z),
    "quantile of a log": (0.0, 0.4, lambda level, z: level - _P90 + z),
}
# Of the default rule, for a scenario that is just that far inside its limit.
DEFAULT_MARGINS = {"normal": 0.2, "gamma": 1 / 6, "0/1": CHANCE / 5}


def slippage(seed, kind, limits, seeds, k=6, default=False):
    """The best clears each limit by just the margin. Half of the others are cheaper, and exactly on a limit.

    The rest meet the limits as the best does, and trail it by just the indifference. Common seeds correlate
    the scenarios at 0.5. Gives whether the best was chosen, whether an unfit one was called feasible, and the
    replicates.
    """
    bound, margin, draw = KINDS[kind]
    margin = DEFAULT_MARGINS[kind] if default else margin
    best, names = seed % k, [f"c{j}" for j in range(limits)]
    cheaper = [(best + 1 + i) % k for i in range(k // 2)]

    def simulate(scenario, rng):
        z = rng.standard_normal((k + 1, limits + 1))
        z = (z[k] + z[scenario]) / math.sqrt(2)
        found = {"y": z[-1] + (-2 if scenario in cheaper else INDIFFERENCE * (scenario != best))}
        for j, name in enumerate(names):
            is_on = scenario in cheaper and cheaper.index(scenario) % limits == j
            noise = (z[j] + rng.standard_normal(10)) / math.sqrt(2) if "log" in kind.split() else z[j]
            found[f"runs_{name}" if "quantile" in kind else name] = draw(bound - margin * (not is_on), noise)
        return found

    result = orchestrator.run(
        {
            "seed": seed,
            "simulator": {"function": simulate},
            "design": {"points": [{"scenario": i} for i in range(k)]},
            "outputs": {n: {"of": f"runs_{n}", "quantile": 0.9} for n in names if "quantile" in kind},
            "sampling": {"seeds": seeds},
            "select": {
                "minimize": "y",
                "indifference": INDIFFERENCE,
                "constraints": [f"{name} <= {bound}" for name in names],
                "margin": {} if default else dict.fromkeys(names, margin),
            },
        }
    )
    is_right = result.status == "converged" and result.optimum["factors"]["scenario"] == best
    return is_right, any(result.points[i]["feasibility"] == "feasible" for i in cheaper), result.replicates


SLIPPAGE = [
    {"kind": "normal", "limits": 1, "seeds": "independent"},
    {"kind": "normal", "limits": 1, "seeds": "common"},
    {"kind": "normal", "limits": 2, "seeds": "independent"},
    {"kind": "normal", "limits": 2, "seeds": "common"},
    {"kind": "gamma", "limits": 1, "seeds": "independent"},
    {"kind": "gamma", "limits": 2, "seeds": "common"},
    {"kind": "lognormal", "limits": 1, "seeds": "independent"},
    {"kind": "rare breakdowns", "limits": 1, "seeds": "independent"},
    {"kind": "0/1", "limits": 1, "seeds": "independent"},
    {"kind": "0/1", "limits": 2, "seeds": "common"},
    {"kind": "quantile", "limits": 1, "seeds": "independent"},
    {"kind": "quantile of a log", "limits": 1, "seeds": "common"},
    {"kind": "normal", "limits": 1, "seeds": "independent", "default": True},
    {"kind": "gamma", "limits": 1, "seeds": "common", "default": True},
]


def staffing(nurses, rng):
    """Four nurses are just beyond a limit of 7.7 on the wait, and from six on nobody waits."""
    return {"cost": 300 * nurses, "wait": {3: 38, 4: 8, 5: 1.2}.get(nurses, 0) * rng.gamma(6, 1 / 6)}


def _erlang_wait(servers, load):
    blocked = 1.0
    for i in range(1, servers + 1):
        blocked = load * blocked / (i + load * blocked)
    return 10 * blocked / (1 - load / servers * (1 - blocked)) / (servers - load)


def stations(a, b, c, rng):
    waits = _erlang_wait(a, 2.6), _erlang_wait(b, 4.5), _erlang_wait(c, 6.4)
    return {"cost": 300 * a + 200 * b + 400 * c, "wait": float(np.dot(rng.gamma(6, 1 / 6, 3), waits))}


def _whole(low, high):
    return {"low": low, "high": high, "integer": True}


STAFFING = {
    "simulator": {"function": "benchmarks.selection_limits:staffing"},
    "factors": {"nurses": _whole(3, 8)},
    "select": {"minimize": "cost", "indifference": 1, "constraints": ["wait <= 7.7"]},
}
STATIONS = {
    "simulator": {"function": "benchmarks.selection_limits:stations"},
    "factors": {"a": _whole(3, 10), "b": _whole(5, 12), "c": _whole(7, 14)},
    "select": {"minimize": "300 * a + 200 * b + 400 * c", "indifference": 1, "constraints": ["wait <= 6"]},
}
# Each study, and the least cost that meets its limit.
EXACT = {"6 numbers of nurses": (STAFFING, 1500), "512 ways to staff three stations": (STATIONS, 6000)}


def exact_objective(seed, name):
    """Whether the choice has the least cost, whether it truly breaks the limit, and the replicates."""
    study, least = EXACT[name]
    result = orchestrator.run(study | {"seed": seed})
    cost = result.optimum["outputs"][study["select"]["minimize"]]["mean"]
    if study is STATIONS:
        breaks = sum(map(_erlang_wait, result.optimum["factors"].values(), (2.6, 4.5, 6.4))) > 6
    else:
        breaks = cost < least
    return result.status == "converged" and cost == least and not breaks, breaks, result.replicates
