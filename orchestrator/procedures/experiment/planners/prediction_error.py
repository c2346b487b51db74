"""Kriging's prediction error over the region, and the points and replicates that lower it most."""

import numpy as np
from scipy import linalg

from ....analysis.metamodels.kriging import Kriging
from ....analysis.precision import Precision
from ....analysis.standing import LEAST_SIZE
from ....space.hypercube import latin_hypercube
from ....space.region import Region
from ....stats.kriging import Process, squared_distances
from ....study.plan import Aim
from ....study.quantities import Target

Blocks = tuple[np.ndarray, np.ndarray, np.ndarray]  # places, and the first and end positions of replicates

MOST_KRIGING_POINTS = 600  # past this a refit takes longer than most simulators would
_NODES = 400  # at which the error is averaged, and from which points are picked; a batch costs their square
_OVERHANG = 0.03  # of each range at each end, from where nodes are moved onto the faces
_ON_THE_EDGE = 40  # further nodes that are moved onto a region's own faces, and half as many at its vertices
_MOST_SURPRISE = 25  # five standard errors, so that one wild point does not draw all the new ones
_LEAST_DOUBT = 0.5  # of the usual variance: a few good predictions nearby may be luck
_TREND_VARIANCE = 10  # times the process's, which stands for the trend's being unknown
_OFFER_GROWTH = 1.5  # of an old point's count in one batch, while its variance is still rough


class ErrorMap:
    """One output's Kriging model, and its errors at `nodes` in tolerances."""

    def __init__(self, model: Kriging, aim: Aim, nodes: np.ndarray, budget: int) -> None:
        assert aim.tolerance is not None
        self.model, self.nodes, process = model, nodes, model.process
        predicted = model.scale.back(process.mean(nodes))
        # Where a surface crosses zero no relative tolerance can be met; that must not draw every point.
        sizes = aim.tolerance.at(np.maximum(np.abs(predicted), LEAST_SIZE * np.median(np.abs(predicted))))
        self.allowed = np.maximum(sizes * model.scale.slope(predicted), 1e-60)
        squared = squared_distances(nodes, process.x, model.categorical, process.kernel.lengths)
        reach = np.sort(squared, axis=1)[:, min(1 + nodes.shape[1], len(process.x) - 1), None] + 1e-12
        self._near = np.exp(-np.minimum(squared / reach, 50))
        # The kernel is the same everywhere and the surface may not be: trust it less where it has erred.
        self.doubt = (self._near @ np.minimum(model.surprise, _MOST_SURPRISE) + 1) / (
            self._near.sum(axis=1) + 1
        )
        target = aim.precision or Target(aim.tolerance.amount / 2, aim.tolerance.relative)
        counts = model.data.design.counts
        self.needed = counts * Precision.of_means(model.data, target, budget).growth[: len(counts)]

    def gaps(self) -> np.ndarray:
        """The half-width that would remain, for want of points, once every point has its precision."""
        model, process = self.model, self.model.process
        noise = model.noise.coupling.covariance(process.x, model.noise.variances, self.needed)
        then = Process(process.kernel, process.x, process.y, noise)
        weights = then.weights(self.nodes)
        variance = then.predict(self.nodes)[1] - np.einsum("ij,ij->i", weights @ noise, weights)
        doubt = np.maximum(self.doubt / max(1.0, float(model.surprise.mean())), _LEAST_DOUBT)
        return np.asarray(model.multiplier * np.sqrt(np.maximum(variance, 0) * doubt) / self.allowed)

    def errors_nearby(self) -> np.ndarray:
        """How far off the predictions of left-out points were, near each node."""
        return np.asarray(self._near @ np.abs(self.model.left_out) / self._near.sum(axis=1) / self.allowed)

    def posterior(self, offers: Blocks) -> tuple[np.ndarray, np.ndarray]:
        """Given the data: the offered averages' covariances with the weighted nodes, and with each other."""
        model, kernel, x = self.model, self.model.process.kernel, self.model.process.x
        places, first, end = (
            np.concatenate(each)
            for each in zip((x, np.zeros(len(x)), model.noise.counts), offers, strict=True)
        )
        same = squared_distances(places, places, model.categorical) == 0
        variances = model.noise.variances_at(places)
        own = same[:, : len(x)].any(axis=1)
        variances[own] = model.noise.variances[same[own, : len(x)].argmax(axis=1)]
        shared = np.maximum(np.minimum.outer(end, end) - np.maximum.outer(first, first), 0)
        share = np.sqrt(variances) / (end - first)
        noise = np.where(same, 1, model.noise.coupling(places, places)) * shared * np.outer(share, share)
        trend = _TREND_VARIANCE * kernel.variance
        K = kernel(places, places) + trend + noise + 1e-8 * kernel.variance * np.eye(len(places))
        k, n = kernel(self.nodes, places) + trend, len(x)
        solved = linalg.lu_solve(linalg.lu_factor(K[:n, :n]), K[:n, n:])
        weights = np.sqrt(self.doubt) / self.allowed
        return weights[:, None] * (k[:, n:] - k[:, :n] @ solved), K[n:, n:] - K[n:, :n] @ solved


def nodes_for(model: Kriging, rng: np.random.Generator) -> np.ndarray:
    """Places all over the region, a few of them on its faces and corners."""
    space = model.data.space
    unit = latin_hypercube(_NODES, len(space.axes), rng)
    nodes = space.from_unit(np.clip((1 + 2 * _OVERHANG) * unit - _OVERHANG, 0, 1))
    if isinstance(space, Region):
        corners = space.vertices[: _ON_THE_EDGE // 2]
        nodes = np.vstack([nodes, corners, space.snap(space.rules.space.from_unit(unit[:_ON_THE_EDGE]))])
    return np.unique(nodes, axis=0)


def spread(model: Kriging, nodes: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` nodes, each the furthest from the design and from those before it."""
    distance = squared_distances(nodes, model.process.x, model.categorical).min(axis=1)
    picks: list[int] = []
    while len(picks) < count and distance.max() > 1e-10:
        picks.append(best := int(np.argmax(distance)))
        distance = np.minimum(distance, squared_distances(nodes, nodes[[best]], model.categorical)[:, 0])
    return nodes[picks]


def next_batch(error_maps: list[ErrorMap], floor: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """New points, and counts for the old ones, that cost about `size` replicates.

    Each pick is the one that most lowers the mean squared prediction error over the region, per replicate.
    """
    model, nodes = error_maps[0].model, error_maps[0].nodes
    x, counts = model.process.x, model.noise.counts
    needed = np.max([error_map.needed for error_map in error_maps], axis=0)
    old = np.flatnonzero(needed > counts)
    more = np.ceil(np.minimum(needed, _OFFER_GROWTH * counts + 0.5 * floor)[old])
    new = nodes[squared_distances(nodes, x, model.categorical).min(axis=1) > 1e-6]
    first = np.concatenate([counts[old], np.zeros(len(new))])
    end = np.concatenate([more, np.full(len(new), floor)])
    parts = [error_map.posterior((np.vstack([x[old], new]), first, end)) for error_map in error_maps]
    cost, is_new = end - first, np.arange(len(first)) >= len(old)
    free, picks = np.ones(len(cost), bool), list[int]()
    while True:
        free &= (cost <= size) & ~(is_new & (len(x) + is_new[picks].sum() >= MOST_KRIGING_POINTS))
        if not free.any():
            break
        gain = sum((k * k).sum(axis=0) / np.maximum(np.diag(K), 1e-290) for k, K in parts)
        picks.append(best := int(np.argmax(np.where(free, gain / cost, -1))))
        free[best], size = False, size - cost[best]
        for k, K in parts:
            if K[best, best] > 1e-290:
                link = K[best] / K[best, best]
                k -= np.outer(k[:, best], link)
                K -= np.outer(K[best], link)
    counts = counts.copy()
    for pick in picks:
        if not is_new[pick]:
            counts[old[pick]] = end[pick]
    return new[[pick - len(old) for pick in picks if is_new[pick]]], counts


def check_points(error_maps: list[ErrorMap], count: int) -> np.ndarray:
    """By turns where the model admits the largest error, and where leaving points out shows the largest."""
    model, nodes = error_maps[0].model, error_maps[0].nodes
    distance = squared_distances(nodes, model.process.x, model.categorical).min(axis=1)
    scores = [
        np.max([error_map.gaps() for error_map in error_maps], axis=0) + 1e-9 * distance,
        np.max([error_map.errors_nearby() for error_map in error_maps], axis=0) * np.sqrt(distance),
    ]
    room = (distance > 1e-10) * 1.0
    picks: list[int] = []
    while len(picks) < count and room.max() > 0:
        picks.append(best := int(np.argmax(room * (scores[len(picks) % 2] + 1e-100))))
        apart = squared_distances(nodes, nodes[[best]], model.categorical)[:, 0]
        room *= -np.expm1(-apart / (2 * distance.max()))
    return nodes[picks]
