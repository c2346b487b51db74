"""The (s, S) inventory of Law and Kelton, Simulation Modeling and Analysis, section 1.5."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np
import simpy

from orchestrator import Streams


def simulate(
    reorder_point: float,
    order_quantity: float,
    *,
    initial_level: float = 60,
    months: int = 120,
    mean_interdemand: float = 0.1,
    demand_probabilities: Sequence[float] = (1 / 6, 1 / 3, 1 / 3, 1 / 6),
    setup_cost: float = 32,
    incremental_cost: float = 3,
    holding_cost: float = 1,
    shortage_cost: float = 5,
    min_lag: float = 0.5,
    max_lag: float = 1.0,
    streams: Streams | None = None,
    seed: int = 1,
) -> dict[str, float]:
    """Review monthly; when stock is below `reorder_point`, order up to `reorder_point + order_quantity`.

    Demands are for 1, 2, ... items with `demand_probabilities`, and unmet demand is backlogged. The
    streams are "demand_times", "demand_sizes" and "lags"; `seed` serves when the model is called by hand.

    Returns the monthly `cost`, its parts `ordering_cost`, `holding_cost` and `shortage_cost`, and
    `fill_rate`, the share of items demanded that were served from stock at once.
    """
    if order_quantity < 0 or months < 1 or mean_interdemand <= 0 or not 0 <= min_lag <= max_lag:
        raise ValueError("order_quantity and the lags cannot be negative; months and times must be positive")
    streams = streams or Streams(seed)
    # A lag is drawn for every month, ordered in or not, so that all policies see the same one.
    lags = min_lag + (max_lag - min_lag) * streams["lags"].random(months)
    env = simpy.Environment()
    level, changed = initial_level, 0.0
    ordering = held = short = demanded = filled = 0.0

    def change(amount: float) -> None:
        nonlocal level, changed, held, short
        if level > 0:
            held += level * (env.now - changed)
        else:
            short -= level * (env.now - changed)
        level, changed = level + amount, env.now

    def customers() -> Generator[simpy.Event, None, None]:
        nonlocal demanded, filled
        for gap, size in _demands(streams, mean_interdemand, demand_probabilities):
            yield env.timeout(gap)
            demanded += size
            filled += size if level >= size else max(level, 0)
            change(-size)

    def delivery(lag: float, amount: float) -> Generator[simpy.Event, None, None]:
        yield env.timeout(lag)
        change(amount)

    def reviews() -> Generator[simpy.Event, None, None]:
        nonlocal ordering
        for lag in lags.tolist():
            if level < reorder_point:
                amount = reorder_point + order_quantity - level
                ordering += setup_cost + incremental_cost * amount
                env.process(delivery(lag, amount))
            yield env.timeout(1)

    env.process(reviews())
    env.process(customers())
    env.run(until=months)
    change(0)
    costs = {
        "ordering_cost": ordering / months,
        "holding_cost": holding_cost * held / months,
        "shortage_cost": shortage_cost * short / months,
    }
    return {"cost": sum(costs.values()), **costs, "fill_rate": filled / demanded if demanded else 1.0}


def _demands(
    streams: Streams, mean_gap: float, probabilities: Sequence[float]
) -> Iterator[tuple[float, int]]:
    """Gaps and sizes by inversion: one draw each, which keeps common random numbers in step."""
    cumulative = np.cumsum(probabilities) / np.sum(probabilities)
    while True:
        gaps = -mean_gap * np.log1p(-streams["demand_times"].random(256))
        sizes = 1 + np.searchsorted(cumulative[:-1], streams["demand_sizes"].random(256), side="right")
        yield from zip(gaps.tolist(), sizes.tolist(), strict=True)
