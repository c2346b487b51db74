"""Fast simulators whose true means are known."""

import math
from functools import cache

import numpy as np


def queue(traffic, streams, customers=200):
    """The bundled M/M/1 by Lindley's recursion: the same waits from the same streams, fifty times as fast."""
    gaps = -np.log1p(-streams["arrivals"].random(customers)) / traffic
    services = -np.log1p(-streams["services"].random(customers))
    walk = np.concatenate([[0], np.cumsum(services[:-1] - gaps[1:])])
    return {"wait": float(np.mean(walk - np.minimum.accumulate(walk)))}


@cache
def exact_wait(traffic, customers=200):
    """From the Markov chain of the number that each arrival finds (Kelton and Law 1985)."""
    leaves = 1 / (1 + traffic)
    found, total = np.array([1.0]), 0.0
    for _ in range(customers):
        total += found @ np.arange(len(found))
        after, tail = np.zeros(len(found) + 1), 0.0
        for present in range(len(found), 0, -1):
            tail = tail * leaves + found[present - 1]
            after[present] = tail * (1 - leaves)
        after[0] = tail * leaves
        found = after
    return total / customers


def own_normal(seed, *place):
    """A standard normal that the seed fixes, and that is independent between places."""
    return np.random.default_rng([seed, *(round(1e6 * x) % 2**32 for x in place)]).standard_normal()


def correlated_normal(seed, rho, *place):
    """Under common seeds, any two places correlate at rho."""
    shared = np.random.default_rng(seed).standard_normal() if rho else 0.0
    return math.sqrt(rho) * shared + math.sqrt(1 - rho) * own_normal(seed, 1, *place)
