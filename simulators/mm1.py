"""A single-server queue with exponential arrivals and services, starting empty."""

from collections.abc import Generator

import numpy as np
import simpy

from orchestrator import Streams


def simulate(
    traffic: float | None = None,
    arrival_rate: float | None = None,
    service_rate: float = 1.0,
    customers: int = 1000,
    warmup: int = 0,
    *,
    streams: Streams | None = None,
    seed: int = 1,
) -> dict[str, float]:
    """Serve `warmup` customers, then measure the next `customers`.

    Give `traffic` (arrival rate over service rate) or `arrival_rate`. The streams are "arrivals" and
    "services"; `seed` serves when the model is called by hand, without `streams`.

    Returns `wait` (the mean wait in queue), `wait_p90` (its 90th percentile) and `utilization`.
    """
    if (traffic is None) == (arrival_rate is None):
        raise ValueError("give either traffic or arrival_rate")
    rate = arrival_rate if traffic is None else traffic * service_rate
    if rate is None or rate <= 0 or service_rate <= 0 or customers < 1 or warmup < 0:
        raise ValueError("the rates and customers must be positive, and warmup not negative")
    streams = streams or Streams(seed)
    # Inversion takes one draw per customer, which keeps common random numbers in step.
    gaps = -np.log1p(-streams["arrivals"].random(warmup + customers)) / rate
    services = -np.log1p(-streams["services"].random(warmup + customers)) / service_rate

    env = simpy.Environment()
    server = simpy.Resource(env)
    waits: list[float] = []

    def customer(service: float) -> Generator[simpy.Event, None, None]:
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    def source() -> Generator[simpy.Event, None, None]:
        for gap, service in zip(gaps.tolist(), services.tolist(), strict=True):
            yield env.timeout(gap)
            env.process(customer(service))

    env.process(source())
    env.run()
    measured_from = gaps[: warmup + 1].sum() + waits[warmup] if warmup else 0.0
    return {
        "wait": float(np.mean(waits[warmup:])),
        "wait_p90": float(np.quantile(waits[warmup:], 0.9)),
        "utilization": float(services[warmup:].sum() / (env.now - measured_from)),
    }


def waits(
    traffic: float, customers: int = 1000, backlog: int = 0, *, streams: Streams | None = None, seed: int = 1
) -> dict[str, np.ndarray]:
    """Each customer's `wait` in queue, with a service rate of 1. The first finds `backlog` others there.

    It draws as `simulate` does, and follows Lindley's recursion in place of events, so long runs are quick.
    """
    if traffic <= 0 or customers < 1 or backlog < 0:
        raise ValueError("traffic and customers must be positive, and backlog not negative")
    streams = streams or Streams(seed)
    gaps = -np.log1p(-streams["arrivals"].random(customers)) / traffic
    services = -np.log1p(-streams["services"].random(customers))
    work = -np.log1p(-streams["backlog"].random(backlog)).sum() if backlog else 0.0
    walk = work + np.concatenate([[0], np.cumsum(services[:-1] - gaps[1:])])
    return {"wait": walk - np.minimum(np.minimum.accumulate(walk), 0)}


def exact_wait(traffic: float, customers: int = 1000) -> float:
    """The expected mean wait from an empty start, with a service rate of 1.

    It comes from the Markov chain of the number that each arrival finds (Kelton and Law 1985).
    """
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
    return float(total / customers)
