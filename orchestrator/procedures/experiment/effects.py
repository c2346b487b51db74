"""The clear effects of a metamodel, as claims that failed runs could overturn."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...analysis.metamodels.protocol import Metamodel
from ...campaign import Point
from ...campaign.checks.failed_runs import Claim


def claims(model: Metamodel, points: Sequence[Point]) -> Iterator[Claim]:
    if linear := model.linear:
        data, found = model.data, linear.coefficients()
        weights = np.pad(linear.weights, ((0, 0), (0, data.sample.n - data.size)))
        for j, term in enumerate(linear.basis.names):
            if j and (found.low[j] > 0 or found.high[j] < 0):
                reverse = f"the effect of {term} on {data.output} would change sign"
                yield Claim(data, points, weights[j], found.estimate[j], reverse)
