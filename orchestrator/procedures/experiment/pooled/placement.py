"""Where an output's predictions are furthest from their precision, and the runs that narrow them most."""

from collections.abc import Sequence

import numpy as np

from .... import wording
from ....analysis.metamodels.pooled import PooledKriging, is_open
from ....analysis.precision import beyond_reach
from ....analysis.standing import Standing
from ....designs import spread
from ....record.public import OutputProgress
from ....safe_points import safe_point
from ....space.space import Space

_STARTS = 24  # from which the widest interval is sought
_KRIGING_NODES = 500  # the widest; their covariance costs their square
_AIM = 0.985  # of the precision, so that a batch that is meant to be the last mostly is
_STEPS_A_TERM, _FEWEST_STEPS = 4, 40  # into which a batch is cut, so that it can go to all the places it must
_OLD_POINT = 1.1  # how much less a run may gain at an old point, which keeps the points few
_STANDS_OUT = 2.5  # times the usual variance of a run
_WITNESS_ERROR = 0.55  # its standard error, in precisions
_SAME = 1e-5  # in codes: more than decoding rounds a setting by


class Outlook:
    """At `nodes`, in codes. Without a precision, all places count alike and none is ever precise enough."""

    def __init__(self, standing: Standing, nodes: np.ndarray, budget: int) -> None:
        self.standing, self._space = standing, standing.data.space
        self.target = standing.aim.precision
        worst = np.argsort(-self._ratios(nodes), kind="stable")[:_STARTS]
        self.peaks = spread.climbed(self._space, nodes[worst], self._ratios)
        self._nodes = np.vstack([self.peaks, nodes])
        self._means, self._halves, self._targets = self.at(self._nodes)
        self._worst = int(np.argmax(self._halves / self._targets))
        self.ratio = float(self._halves[self._worst] / self._targets[self._worst])
        runs, half = len(standing.data.sample.values), self._halves
        self._lost = np.zeros(len(half), bool)
        if self.target and self.target.relative and not standing.model.scale.is_positive:
            self._lost = beyond_reach(
                runs, self._means, half * runs**0.5, half, self.target.amount, 1, budget
            )

    def at(self, coded: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The predictions, their half-widths, and what those may be."""
        standing = self.standing
        fitted, se = standing.model.at(self._space.natural(coded))
        means = standing.model.scale.back(fitted)
        targets = standing.allowed(self.target, means) if self.target else np.ones(len(means))
        return means, standing.half_widths(fitted, se), targets

    def _ratios(self, coded: np.ndarray) -> np.ndarray:
        _, halves, targets = self.at(coded)
        return np.asarray(halves / targets)

    @property
    def is_precise(self) -> bool:
        return self.target is None or (self.ratio <= 1 and not is_open(self.standing.data))

    @property
    def near_zero(self) -> str:
        """Where a percentage is out of the budget's reach; empty if nowhere."""
        if not self._lost.any():
            return ""
        return self._place(int(np.argmin(np.where(self._lost, np.abs(self._means), np.inf))))

    def noisiest(self) -> np.ndarray | None:
        """The code of the place whose runs scatter most for its precision, if that stands out.

        A polynomial borrows its prediction there from quieter places, but it is where a queue turns steep.
        """
        standing = self.standing
        if self.target is None or standing.data.deterministic or isinstance(standing.model, PooledKriging):
            return None
        noise = standing.model.run_variances(self._space.natural(self._nodes)) / self._targets**2
        return self._nodes[np.argmax(noise)] if noise.max() > _STANDS_OUT * np.median(noise) else None

    def runs_to_witness(self, coded: np.ndarray) -> int:
        """That give this place a mean of its own, good enough to show a misfit as large as the precision."""
        noise = self.standing.model.run_variances(self._space.natural(coded[None]))
        return int(min(noise[0] / (_WITNESS_ERROR * self.at(coded[None])[2][0]) ** 2, 1e9))

    def _place(self, node: int) -> str:
        return wording.setting(self._space.decode(self._nodes[[node]])[0])

    def worst(self) -> OutputProgress:
        if self.target is None:
            return {}
        return {"half_width": float(self._halves[self._worst]), "target": float(self._targets[self._worst])}

    def shortfall(self) -> str:
        half, target = (wording.number(each[self._worst], 3) for each in (self._halves, self._targets))
        name, place = self.standing.data.output, self._place(self._worst)
        against = f", against a target of ±{target}" if self.target else ""
        return f"{name} at {place} is predicted to ±{half}{against}"


class _Forecast:
    """One output's variances at the nodes, in its squared precision, as runs are added in thought."""

    def __init__(self, outlook: Outlook, nodes: np.ndarray, steps: int) -> None:
        model = outlook.standing.model
        values = model.data.space.natural(nodes)
        means, halves, targets = outlook.at(nodes)
        self.variances, self._column = model.covariances(values)
        self.variances = self.variances + 1e-200
        self.worth = (halves / targets) ** 2 / self.variances
        self.noise = model.run_variances(values) * model.scale.slope(means) ** 2
        self._links, self._count = np.empty((steps, len(nodes))), 0

    def column(self, j: int) -> np.ndarray:
        links = self._links[: self._count]
        return np.asarray(self._column(j) - links[:, j] @ links)

    def add(self, j: int, runs: int) -> None:
        link = self.column(j) / np.sqrt(self.variances[j] + self.noise[j] / runs)
        self._links[self._count], self._count = link, self._count + 1
        self.variances = np.maximum(self.variances - link**2, 1e-9 * self.variances)


def next_runs(
    outlooks: Sequence[Outlook], nodes: np.ndarray, old: np.ndarray, runs: range, least: int, *, room: int
) -> list[tuple[np.ndarray, int]]:
    """Codes and counts, in order of worth: each step goes where it most narrows the widest interval.

    They end at the precision, with a total within `runs`. `old` has the codes of the points so far. A new
    point gets at least `least` runs, and there is `room` for so many.
    """
    space: Space = outlooks[0].standing.data.space
    is_exact = all(each.standing.data.deterministic for each in outlooks)
    if any(isinstance(each.standing.model, PooledKriging) for each in outlooks):
        ratios = np.max([halves / targets for _, halves, targets in (o.at(nodes) for o in outlooks)], axis=0)
        nodes = nodes[np.argsort(-ratios, kind="stable")[:_KRIGING_NODES]]
    nodes = np.vstack([old, *(each.peaks for each in outlooks), nodes])
    kept = np.sort(np.unique(np.rint(nodes / _SAME) + 0.0, axis=0, return_index=True)[1])
    nodes, is_old = nodes[kept], kept < len(old)
    terms = max(len(space.axes) + 1, *(_terms(each) for each in outlooks))
    step = 1 if is_exact else -(-runs.stop // max(_FEWEST_STEPS, _STEPS_A_TERM * terms))
    forecasts = [_Forecast(each, nodes, runs.stop // step + 1) for each in outlooks]
    is_aimed = all(each.target for each in outlooks)
    picks, total = list[tuple[np.ndarray, int]](), 0
    while total < runs.stop:
        safe_point()
        forecast = max(forecasts, key=lambda each: np.max(each.worth * each.variances))
        worst = int(np.argmax(forecast.worth * forecast.variances))
        if is_aimed and total >= runs.start and forecast.worth[worst] * forecast.variances[worst] <= _AIM**2:
            break
        counts = np.where(is_old, step, max(step, least))
        gain = forecast.column(worst) ** 2 / (counts * forecast.variances + forecast.noise)
        gain = np.where(is_old, -1 if is_exact else _OLD_POINT * gain, gain if room > 0 else -1)
        if gain[best := int(np.argmax(gain))] < 0:
            break
        count = int(counts[best])
        for each in forecasts:
            each.add(best, count)
        picks.append((nodes[best], count))
        total, room, is_old[best] = total + count, room - (not is_old[best]), True
    return picks


def _terms(outlook: Outlook) -> int:
    return len(linear.basis.terms) if (linear := outlook.standing.model.linear) else 0
