"""Simulators whose means are known exactly, for the coverage of predictions.

A run is the exact mean with noise of a realistic size and shape, so that a study takes a second.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc


class Truth(NamedTuple):
    """`mean` takes the factors by name. `run` takes that mean, a generator, and the factors."""

    factors: dict
    mean: Callable
    run: Callable
    precision: float | str
    kinks: tuple = ()  # some settings on them

    def study(self, seed, **tables):
        means = {}

        def simulate(rng, **factors):
            if (key := tuple(factors.values())) not in means:
                means[key] = self.mean(**factors)
            return self.run(means[key], rng, **factors)

        return {
            "seed": seed,
            "simulator": {"function": simulate},
            "factors": {
                name: {"low": low, "high": high, "integer": isinstance(low, int)}
                for name, (low, high) in self.factors.items()
            },
            "outputs": {"y": {"precision": self.precision}},
            "stop": {"precision_of": "predictions"},
        } | tables


def gamma(mean, variation, rng):
    return mean * rng.gamma(variation**-2, variation**2)


def in_queue(traffic):
    """M/M/1's mean wait, in service times."""
    return traffic / (1 - traffic)


def erlang_b(load, servers):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def erlang_c(load, servers):
    blocked = erlang_b(load, servers)
    return blocked / (1 - load / servers * (1 - blocked))


def _shortfall(z):
    """E max(Z - z, 0), for a standard normal Z."""
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2


def _four_queues(**x):
    return sum(1 / (x[f"service{i}"] - x[f"arrivals{i}"]) for i in range(4))


TUNED_ON = {
    "queue to 0.95": Truth(
        {"traffic": (0.1, 0.95)},
        lambda traffic: in_queue(traffic),
        lambda mean, rng, traffic: gamma(mean, 0.12 + 0.5 * traffic**4, rng),
        "5%",
    ),
    "queue, absolute": Truth(
        {"traffic": (0.3, 0.9)},
        lambda traffic: in_queue(traffic),
        lambda mean, rng, traffic: gamma(mean, 0.1 + 0.05 * mean, rng),
        0.3,
    ),
    "mild queue": Truth(
        {"gap": (10.0, 20.0)},
        lambda gap: 15 + 3 * in_queue(7.5 / gap),
        lambda mean, rng, gap: 14 + gamma(mean - 14, 0.3 + 0.025 * (mean - 14), rng),
        "3%",
    ),
    "arrivals and service": Truth(
        {"arrivals": (0.5, 0.9), "service": (1.0, 1.4)},
        lambda arrivals, service: 1 / (service - arrivals),
        lambda mean, rng, **_: gamma(mean, 0.08 + 0.04 * mean, rng),
        "5%",
    ),
    "Erlang's delay": Truth(
        {"load": (5.0, 9.0), "servers": (10, 14)},
        lambda load, servers: erlang_c(load, servers) / (servers - load),
        lambda mean, rng, **_: gamma(mean, min(0.35 + 0.03 / mean**0.5, 1.5), rng),
        0.03,
    ),
    "Erlang's loss": Truth(
        {"load": (5.0, 20.0), "lines": (10, 20)},
        lambda load, lines: erlang_b(load, lines),
        lambda mean, rng, **_: rng.binomial(100, mean) / 100,
        0.01,
    ),
    "lot size": Truth(
        {"lot": (30.0, 400.0), "setup": (20.0, 60.0), "holding": (0.5, 1.5)},
        lambda lot, setup, holding: 100 + 200 * setup / lot + holding * lot / 2,
        lambda mean, rng, **_: mean * (1 + 0.08 * rng.normal()),
        "3%",
    ),
    "saturation": Truth(
        {"demand": (20.0, 150.0), "capacity": (60.0, 100.0)},
        lambda demand, capacity: (demand**-6 + capacity**-6) ** (-1 / 6),
        lambda mean, rng, **_: mean + 0.7 * mean**0.5 * rng.normal(),
        1.5,
    ),
    "bottleneck": Truth(
        {"first": (5.0, 15.0), "second": (8.0, 12.0)},
        lambda first, second: min(first, second),
        lambda mean, rng, **_: mean + rng.normal(),
        0.3,
        kinks=((8, 8), (10, 10), (12, 12)),
    ),
    "three stations": Truth(
        dict.fromkeys("abc", (0.3, 0.8)),
        lambda a, b, c: 20 + in_queue(a) + in_queue(b) + in_queue(c),
        lambda mean, rng, **_: 20 + gamma(mean - 20, 0.45, rng),
        "3%",
    ),
    "nearly log-linear, 5": Truth(
        dict.fromkeys("abcde", (1.0, 2.0)),
        lambda a, b, c, d, e: 2 + a * b**0.5 / c + 0.3 * d * e,
        lambda mean, rng, **_: gamma(mean, 0.15, rng),
        "4%",
    ),
    "four queues, 8": Truth(
        {
            f"{name}{i}": ends
            for i in range(4)
            for name, ends in (("arrivals", (0.5, 0.75)), ("service", (1.0, 1.3)))
        },
        _four_queues,
        lambda mean, rng, **_: gamma(mean, 0.05 + 0.01 * mean, rng),
        "5%",
    ),
    "finite buffer": Truth(
        {"traffic": (0.4, 1.6), "room": (3, 12)},
        lambda traffic, room: np.average(np.arange(room + 1), weights=traffic ** np.arange(room + 1)),
        lambda mean, rng, **_: gamma(mean, 0.22, rng),
        "5%",
    ),
    "variable service": Truth(
        {"traffic": (0.4, 0.92), "variation": (0.2, 1.5), "service": (1.0, 3.0)},
        lambda traffic, variation, service: service * in_queue(traffic) * (1 + variation**2) / 2,
        lambda mean, rng, traffic, variation, **_: gamma(mean, 0.1 + 0.3 * variation * traffic**3, rng),
        "8%",
    ),
    "newsvendor": Truth(
        {"stock": (50.0, 160.0), "price": (3.0, 6.0)},
        lambda stock, price: price * (stock - 20 * _shortfall((100 - stock) / 20)) - 2 * stock,
        lambda mean, rng, stock, price: mean + price * min(stock / 25, 5) * rng.normal(),
        5.0,
    ),
    "availability": Truth(
        {"life": (20.0, 200.0), "repair": (2.0, 20.0)},
        lambda life, repair: life / (life + repair),
        lambda mean, rng, **_: rng.beta(80 * mean, 80 * (1 - mean)),
        0.01,
    ),
    "overtime": Truth(
        {"orders": (20.0, 60.0)},
        lambda orders: 50 + orders + 2 * max(orders - 43, 0),
        lambda mean, rng, **_: gamma(mean, 0.08, rng),
        "2%",
        kinks=((43,),),
    ),
    "tandem line, 6": Truth(
        {"arrivals": (0.4, 0.7), **{f"rate{i}": (1.0, 1.6) for i in range(5)}},
        lambda arrivals, **rates: sum(1 / (rate - arrivals) for rate in rates.values()),
        lambda mean, rng, **_: gamma(mean, 0.06 + 0.006 * mean, rng),
        "5%",
    ),
    "two tariffs": Truth(
        {"use": (0.0, 100.0)},
        lambda use: 40 + 0.2 * use + 0.5 * max(use - 30, 0) - 0.6 * max(use - 75, 0),
        lambda mean, rng, **_: mean + 4 * rng.normal(),
        1.0,
        kinks=((30,), (75,)),
    ),
    "penalty for lateness": Truth(
        {"speed": (1.0, 3.0), "crew": (2.0, 6.0), "wage": (1.0, 2.0)},
        lambda speed, crew, wage: 30 + 4 * speed**2 + crew * wage + 25 * max(1.8 - speed, 0),
        lambda mean, rng, **_: gamma(mean, 0.1, rng),
        "3%",
        kinks=((1.8, 2, 1), (1.8, 4, 1.5), (1.8, 6, 2)),
    ),
    "capped output": Truth(
        {"machines": (2.0, 8.0), "rate": (3.0, 6.0)},
        lambda machines, rate: min(machines * rate, 26),
        lambda mean, rng, **_: mean + 0.5 * mean**0.5 * rng.normal(),
        0.8,
        kinks=((26 / 3.5, 3.5), (5.2, 5), (26 / 6, 6)),
    ),
    "two shifts": Truth(
        {"day": (4.0, 10.0), "night": (2.0, 7.0)},
        lambda day, night: 20 + 2 * max(day, 1.5 * night) + 0.5 * night,
        lambda mean, rng, **_: gamma(mean, 0.09, rng),
        "2.5%",
        kinks=((4.5, 3), (7.5, 5), (9.75, 6.5)),
    ),
    "spill": Truth(
        {"rain": (0.0, 30.0)},
        lambda rain: 6 + 0.1 * rain + 0.35 * max(rain - 21, 0),
        lambda mean, rng, **_: mean + rng.normal(),
        0.25,
        kinks=((21,),),
    ),
    "served demand": Truth(
        {"staff": (3.0, 9.0), "pace": (8.0, 14.0), "demand": (50.0, 80.0)},
        lambda staff, pace, demand: min(staff * pace, demand),
        lambda mean, rng, **_: gamma(mean, 0.08, rng),
        "4%",
        kinks=((5, 10, 50), (6, 11, 66), (8, 9.5, 76)),
    ),
    "calls answered in time": Truth(
        {"load": (6.0, 10.5), "agents": (12, 16)},
        lambda load, agents: 1 - erlang_c(load, agents) * math.exp(-0.1 * (agents - load)),
        lambda mean, rng, **_: rng.binomial(60, mean) / 60,
        0.015,
    ),
    "share of days late": Truth(
        {"slack": (0.0, 6.0), "load": (0.5, 1.0)},
        lambda slack, load: 0.4 * load * math.exp(-1.5 * slack),
        lambda mean, rng, **_: rng.binomial(30, mean) / 30,
        0.015,
    ),
    "overflow": Truth(
        {"inflow": (2.0, 12.0), "tank": (10.0, 14.0)},
        lambda inflow, tank: 1.5 * _shortfall((tank - inflow) / 1.5),
        lambda mean, rng, inflow, tank: max(inflow + 1.5 * rng.normal() - tank, 0),
        0.15,
    ),
    "breakdowns": Truth(
        {"care": (0.0, 5.0)},
        lambda care: 6 * math.exp(-2 * care),
        lambda mean, rng, **_: rng.poisson(mean),
        0.25,
    ),
    "one busy station, 7": Truth(
        {"traffic": (0.3, 0.9), **dict.fromkeys("abcdef", (0.0, 1.0))},
        lambda traffic, a, b, c, d, e, f: 8 + in_queue(traffic) * (1 + 0.3 * a) + 2 * b - c + d * e,
        lambda mean, rng, traffic, **_: mean + (0.8 + 0.25 * in_queue(traffic)) * rng.normal(),
        "5%",
    ),
    "order cycle, 4": Truth(
        {"demand": (50.0, 150.0), "setup": (10.0, 50.0), "holding": (0.5, 2.0), "lot": (20.0, 150.0)},
        lambda demand, setup, holding, lot: 60 + demand * setup / lot + holding * lot / 2,
        lambda mean, rng, **_: mean + 15 * rng.normal(),
        6.0,
    ),
    "two servers": Truth(
        {"load": (0.4, 1.85)},
        lambda load: 1 + erlang_c(load, 2) / (2 - load),
        lambda mean, rng, **_: gamma(mean, 0.1 + 0.06 * mean, rng),
        "4%",
    ),
    "enzyme": Truth(
        {"substrate": (0.2, 12.0)},
        lambda substrate: 50 * substrate / (1.5 + substrate),
        lambda mean, rng, **_: mean + (1 + 0.1 * mean) * rng.normal(),
        1.0,
    ),
    "repair shop": Truth(
        {"machines": (5, 25), "breaks": (0.02, 0.15)},
        lambda machines, breaks: (1 - erlang_b(1 / breaks, machines)) / breaks,
        lambda mean, rng, **_: gamma(mean, 0.15, rng),
        "4%",
    ),
    "priority class": Truth(
        {"urgent": (0.1, 0.45), "routine": (0.2, 0.48)},
        lambda urgent, routine: (urgent + routine) / (1 - urgent) / (1 - urgent - routine),
        lambda mean, rng, urgent, routine: gamma(mean, 0.1 + 0.4 * (urgent + routine) ** 3, rng),
        "7%",
    ),
    "safety stock": Truth(
        {"stock": (0.0, 40.0), "sd": (8.0, 16.0)},
        lambda stock, sd: 20 + stock + 9 * sd * _shortfall(stock / sd),
        lambda mean, rng, stock, sd: mean + (2 + 12 * math.exp(-stock / sd)) * rng.normal(),
        1.5,
    ),
    "lateness either way": Truth(
        {"start": (0.0, 10.0)},
        lambda start: 12 + max(4.4 - start, 1.5 * (start - 4.4)),
        lambda mean, rng, **_: mean + 1.2 * rng.normal(),
        0.25,
        kinks=((4.4,),),
    ),
    "shared printer": Truth(
        {"jobs": (1.0, 3.0), "pages": (2.0, 5.0), "speed": (18.0, 30.0)},
        lambda jobs, pages, speed: pages / (speed - jobs * pages),
        lambda mean, rng, **_: gamma(mean, 0.15 + 0.12 * mean, rng),
        "6%",
    ),
    "yield of a line, 4": Truth(
        dict.fromkeys("abcd", (0.0, 1.0)),
        lambda a, b, c, d: (0.98 - 0.2 * a * a) * (0.7 + 0.25 * b) * (1 - 0.3 * c * d),
        lambda mean, rng, **_: rng.binomial(40, mean) / 40,
        0.025,
    ),
    "learning curve, 6": Truth(
        dict.fromkeys("abcdef", (1.0, 3.0)),
        lambda a, b, c, d, e, f: 5 + 10 * a**-0.4 * b**0.3 + c * d**0.5 + 0.5 * e - 0.3 * f,
        lambda mean, rng, **_: gamma(mean, 0.1, rng),
        "4%",
    ),
}
# These were written after the constants were fixed.
HELD_OUT = {
    "batch arrivals": Truth(
        {"traffic": (0.2, 0.93)},
        lambda traffic: 1 + (traffic + 1.5) / (1 - traffic),
        lambda mean, rng, traffic: gamma(mean, 0.1 + 0.35 * traffic**3, rng),
        "5%",
    ),
    "volume discount": Truth(
        {"order": (10.0, 200.0)},
        lambda order: 90 + 2 * min(order, 85) + 1.1 * max(order - 85, 0),
        lambda mean, rng, **_: gamma(mean, 0.07, rng),
        "1.5%",
        kinks=((85,),),
    ),
    "spare parts": Truth(
        {"demand": (2.0, 6.0), "spares": (4, 9)},
        lambda demand, spares: demand * pdtrc(spares - 1, demand) - spares * pdtrc(spares, demand),
        lambda mean, rng, demand, spares: np.maximum(rng.poisson(demand, 12) - spares, 0).mean(),
        0.1,
    ),
    "lost sales": Truth(
        {"ovens": (2.0, 6.0), "hours": (6.0, 12.0)},
        lambda ovens, hours: 10 + max(40 - ovens * hours, 0) + 0.5 * ovens,
        lambda mean, rng, **_: mean + 2.5 * rng.normal(),
        0.7,
        kinks=((4, 10), (5, 8), (6, 40 / 6)),
    ),
    "rework loop": Truth(
        {"arrivals": (0.3, 0.6), "rework": (0.0, 0.2), "rate": (0.95, 1.3)},
        lambda arrivals, rework, rate: 2 + 1 / (rate * (1 - rework) - arrivals),
        lambda mean, rng, **_: gamma(mean, 0.07 + 0.025 * mean, rng),
        "5%",
    ),
    "delivery round, 5": Truth(
        {
            "area": (5.0, 20.0),
            "stops": (20.0, 60.0),
            "speed": (25.0, 45.0),
            "drop": (2.0, 5.0),
            "depot": (2.0, 12.0),
        },
        lambda area, stops, speed, drop, depot: (
            60 * (2 * depot + 0.8 * (area * stops) ** 0.5) / speed + stops * drop
        ),
        lambda mean, rng, **_: gamma(mean, 0.09, rng),
        "4%",
    ),
}
# The kinds that matter most, and those that were hardest to cover. They get the most studies.
CHIEF = (
    "queue to 0.95",
    "Erlang's delay",
    "Erlang's loss",
    "lot size",
    "saturation",
    "bottleneck",
    "overtime",
    "two tariffs",
    "capped output",
    "nearly log-linear, 5",
    "tandem line, 6",
    "four queues, 8",
)
TRUTHS = TUNED_ON | HELD_OUT
