"""What a search has simulated: as objectives to minimize, and limits that hold below 0."""

import math
from typing import NamedTuple

import numpy as np

from ...campaign import Campaign, Point
from ...campaign.estimates import having
from ...stats import quantiles
from ...stats.moments import t_quantile
from ...study.statistics import statistics_in

_BEYOND_A_QUANTILE = 2.0  # runs that a setting needs on the far side of a quantile of the runs' values
_LATEST = 20  # points, whose noise stands in for the optimum's
_SPARE_ERRORS = 0.7  # beyond Student's t: for the guard of an interval, and so that most first tries succeed


class Rows(NamedTuple):
    """One for each point. `means` and `squares` (n, outputs) are NaN where no run gave a value.

    Points with the same number in `blocks` share their seeds.
    """

    points: np.ndarray
    values: np.ndarray
    blocks: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    squares: np.ndarray

    def at(self, which: np.ndarray) -> "Rows":
        return Rows(*(column[which] for column in self))


class Evidence:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self.plan = campaign, campaign.plan
        assert self.plan.study.optimize is not None
        self.goal, limits = self.plan.study.optimize, self.plan.limits
        self.is_exact = self.plan.study.simulator.deterministic
        names, signs = zip(*self.goal.objectives, *((each.output, each.sign) for each in limits), strict=True)
        self._columns, self._signs = list(map(self.plan.outputs.index, names)), np.array(signs)
        self.objectives = len(names) - len(limits)  # the first columns
        self._limits = slice(self.objectives, None)
        self._bounds = np.array([0.0] * self.objectives + [each.bound for each in limits])
        self.blocks: dict[str | None, dict[Point, None]] = {}  # the points of each, by its name
        # A quantile of few runs is biased, so it can be compared only between equal numbers of them.
        statistics = (
            s for j in self._columns for s in statistics_in(self.plan.definitions[self.plan.outputs[j]])
        )
        self.has_quantiles = any(each.kind == "quantile" for each in statistics)
        self._all: tuple[int, Rows] | None = None
        self._known: dict[Point, tuple[int, np.ndarray]] = {}

    @property
    def new_seeds(self) -> str:
        """The name of a block that nothing has used."""
        return f"search {self._campaign.used + 1}"

    def signed(self, point: Point) -> np.ndarray:
        """Its replicates by the goal and the limits; all NaN for a run that lacks any of them."""
        runs = (point.values()[:, self._columns] - self._bounds) * self._signs
        return np.where(np.isnan(runs).any(axis=1, keepdims=True), np.nan, runs)

    def _summary(self, point: Point) -> np.ndarray:
        if self._known.get(point, (0,))[0] != point.used:
            runs = (runs := self.signed(point))[~np.isnan(runs[:, 0])]
            means = runs.mean(axis=0) if len(runs) else np.full(runs.shape[1], np.nan)
            values = self.plan.space.values([point.factors])[0]
            self._known[point] = (
                point.used,
                np.hstack([values, len(runs), means, np.sum((runs - means) ** 2, 0)]),
            )
        return self._known[point][1]

    def rows(self, seeds: str | None = None) -> Rows:
        """Of one block, or of all."""
        if seeds:
            return self._rows_of(list(self.blocks[seeds]))
        if self._all is None or self._all[0] != self._campaign.used:
            self._all = self._campaign.used, self._rows_of(self._campaign.points)
        return self._all[1]

    def _rows_of(self, points: list[Point]) -> Rows:
        k = len(self.plan.space.axes)
        table = np.array([self._summary(point) for point in points])
        blocks = np.unique(
            [point.common_sequence or point.sequence for point in points], return_inverse=True
        )[1]
        return Rows(np.array(points), table[:, :k], blocks, table[:, k], *np.hsplit(table[:, k + 1 :], 2))

    def scatter(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, float]:
        """The latest m rows with replicates, their sample covariances (outputs, m, m), and the mean df."""
        rows = rows.at(replicated := np.flatnonzero(rows.counts > 1)[-2 * _LATEST :])
        found, df = (
            np.zeros((len(self._columns), len(replicated), len(replicated))),
            np.zeros(len(replicated)),
        )
        for block in np.unique(rows.blocks):
            members = np.flatnonzero(rows.blocks == block)
            shared = min(point.used for point in rows.points[members])
            runs = np.array([self.signed(point)[:shared] for point in rows.points[members]])
            apart = np.nan_to_num(runs - rows.means[members, None])
            apart -= apart.mean(axis=1, keepdims=True)
            found[:, members[:, None], members] = np.einsum("isc,jsc->cij", apart, apart) / (shared - 1)
            df[members] = shared - 1
        return replicated, found, float(df.sum() / max(len(df), 1))

    def _tails(self, columns: list[int]) -> list[float]:
        """The shares beyond those of these outputs' quantiles that take one value from each run."""
        series = set().union(*map(self._campaign.series_at, self._campaign.points[:1]))
        return [
            min(each.level, 1 - each.level)
            for j in columns
            for each in statistics_in(self.plan.definitions[self.plan.outputs[j]])
            if each.kind == "quantile" and (each.take or each.source not in series) and not self.is_exact
        ]

    def least_count(self) -> int:
        """The replicates below which a setting has no estimate worth the name, as for a quantile of runs."""
        wanted = max(
            (math.ceil(_BEYOND_A_QUANTILE / tail - 1e-9) for tail in self._tails(self._columns)), default=1
        )
        return max(min(wanted, self._campaign.budget // 12), 1)

    def chances(self) -> np.ndarray:
        """For each limit on an output that has only been 0 or 1, the rarer side's chance at it; else 0."""
        rows, bounds = self.rows(), self._bounds[own := self._limits]
        shares = rows.means[:, own] * self._signs[own] + bounds
        is_binary = ~(np.abs(rows.squares[:, own] - rows.counts[:, None] * shares * (1 - shares)) > 1e-6).any(
            axis=0
        )
        return np.asarray(np.maximum(np.minimum(bounds, 1 - bounds), 0) * is_binary * (not self.is_exact))

    def fewest_to_show(self) -> int:
        """The replicates without which some limit cannot be shown, however far inside it a setting is."""
        confidence = self.plan.study.stop.confidence
        for_chances = [math.log((1 - confidence) / 2) / math.log1p(-each) for each in self.chances() if each]
        for_quantiles = [
            quantiles.fewest_runs(tail, confidence) for tail in self._tails(self._columns[self._limits])
        ]
        return math.ceil(max([0, *for_chances, *for_quantiles]))

    def _errors(self, runs: int) -> float:
        """The standard errors that the interval of so many fresh runs is planned to reach."""
        return t_quantile(max(runs - 1, 1), self.plan.study.stop.confidence) + _SPARE_ERRORS

    def margins(self, sd: np.ndarray, showing: int) -> np.ndarray:
        """How far inside its limits a setting must be for so many fresh runs to show it.

        `sd` is one run's standard deviation in each.
        """
        margins, chances = self._errors(showing) * sd / max(showing, 1) ** 0.5, self.chances()
        # The variance of a chance falls with it.
        return np.where(chances > 0, chances * -np.expm1(-margins / (chances + 1e-300)), margins)

    def runs_for_precision(self) -> int:
        """That the optimum's precisions would take, if it is as noisy as the latest settings."""
        latest, runs = [point for point in self._campaign.points[-_LATEST:] if point.worked > 1], 0.0
        for name, aim in self.plan.aims.items():
            if aim.precision and (known := having(self.plan, name, latest, 2)):
                sample = self._campaign.data(name, known).sample
                sd = math.sqrt(sample.squares.sum() / (sample.counts - 1).sum())
                reach = self._errors(self._campaign.budget) * sd
                runs = max(runs, min(reach / (aim.precision.at(sample.means.mean()) + 1e-100), 1e6) ** 2)
        return int(runs)

    def sd_near(self, rows: Rows, fitted: np.ndarray) -> np.ndarray:
        """Of one run in each output, from the residuals of the third of the runs that are fitted best in the
        goal, or nearest to a limit, since noise often grows with the level."""
        squares, found = rows.squares + rows.counts[:, None] * (rows.means - fitted) ** 2, []
        for c, level in enumerate(
            [*fitted[:, : self.objectives].min(axis=0), *self._bounds[self._limits] * 0]
        ):
            order = np.argsort(np.abs(fitted[:, c] - level), kind="stable")
            near = order[: max(np.searchsorted(np.cumsum(rows.counts[order]), rows.counts.sum() / 3) + 1, 4)]
            found.append(squares[near, c].sum() / max(rows.counts[near].sum() - 2, 1))
        chances = np.pad(self.chances(), (self.objectives, 0))
        return np.asarray(
            np.sqrt(np.where(chances > 0, chances * (1 - chances), found)) * (not self.is_exact)
        )
