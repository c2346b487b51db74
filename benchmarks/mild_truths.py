"""Truths that a simple polynomial misses by about the precision: too much to ignore, and hard to show.

Narrow ranges make most responses like these. Their sizes were chosen to make the test of the form hard.
"""

import math

from .truths import Truth, gamma, in_queue


def _proportional(variation):
    return lambda mean, rng, **_: gamma(mean, variation, rng)


def _even(sd):
    return lambda mean, rng, **_: mean + sd * rng.normal()


def _light_queues(**traffics):
    return sum(1 + in_queue(each) for each in traffics.values())


TUNED_ON = {
    "root, even noise": Truth({"a": (1.0, 3.0)}, lambda a: 10 * a**0.5, _even(2), 0.33),
    "cooling, even noise": Truth(
        {"time": (2.0, 6.0)}, lambda time: 20 + 60 * math.exp(-time / 9), _even(5), 0.8
    ),
    "narrow lot size, even noise": Truth(
        {"lot": (80.0, 130.0), "holding": (0.8, 1.2)},
        lambda lot, holding: 5000 / lot + holding * lot / 2,
        _even(10),
        2.0,
    ),
    "light queues, even noise": Truth(dict.fromkeys("abc", (0.2, 0.55)), _light_queues, _even(0.8), 0.2),
    "light queues": Truth(dict.fromkeys("abc", (0.2, 0.55)), _light_queues, _proportional(0.15), "4%"),
    "production function": Truth(
        dict.fromkeys("abc", (1.0, 2.0)),
        lambda a, b, c: 10 * a**0.5 * b**0.3 * c**-0.4,
        _proportional(0.15),
        "3%",
    ),
    "project cost, 5": Truth(
        {
            "days": (20.0, 60.0),
            "crew": (3.0, 8.0),
            "wage": (1.0, 2.0),
            "rent": (2.0, 6.0),
            "parts": (100.0, 300.0),
        },
        lambda days, crew, wage, rent, parts: 150 + days * (crew * wage * 0.5 + rent) + parts,
        _proportional(0.1),
        "4%",
    ),
    "weak pairs, even noise, 6": Truth(
        dict.fromkeys("abcdef", (-1.0, 1.0)),
        lambda a, b, c, d, e, f: 10 + a + b + c + 0.5 * (d + e + f) + 0.12 * (a * b + c * d + a * e),
        _even(1),
        0.35,
    ),
}
# These were written after the constants were fixed.
HELD_OUT = {
    "dose, even noise": Truth({"dose": (3.0, 7.0)}, lambda dose: 40 * dose / (4 + dose), _even(3), 0.6),
    "quiet desk": Truth(
        {"arrivals": (0.3, 0.5), "service": (1.0, 1.25)},
        lambda arrivals, service: 1 / (service - arrivals),
        _proportional(0.2),
        "3%",
    ),
    "picking time": Truth(
        {"lines": (8.0, 14.0), "aisles": (4.0, 8.0), "pace": (0.9, 1.3)},
        lambda lines, aisles, pace: 4 + 0.5 * lines + 1.5 * (aisles * lines) ** 0.5 / pace,
        _proportional(0.14),
        "3%",
    ),
    "fuel of a fleet, 4": Truth(
        {"trucks": (8.0, 12.0), "distance": (80.0, 120.0), "speed": (60.0, 80.0), "load": (0.4, 0.9)},
        lambda trucks, distance, speed, load: trucks * distance * (0.15 + 0.1 * load + (speed / 250) ** 2),
        _proportional(0.12),
        "3%",
    ),
}
