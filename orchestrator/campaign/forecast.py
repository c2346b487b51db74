"""What the procedures' forecasts of their cost share."""

import math
from typing import NamedTuple

import numpy as np

from ..stats.sample import Sample
from ..study.plan import Plan


class Cost(NamedTuple):
    """`claim` is how a sentence leads up to the number."""

    replicates: int
    claim: str = "The study should need about"

    @classmethod
    def of(cls, plan: Plan, points: int, counts: np.ndarray) -> "Cost":
        """For this many points, of which the probes need these counts."""
        each = counts.max() if plan.study.sampling.allocation == "equal" else counts.mean()
        return cls(math.ceil(min(points * each, 1e18)))


def difference_variance(sample: Sample) -> float:
    """Of one replicate's difference between two points, on average."""
    if sample.n == 1:
        return 0.0
    contrasts = np.eye(sample.n)[1:] - np.eye(sample.n)[0]
    return float(np.mean(sample.errors(contrasts).se ** 2) * sample.counts.mean())
