"""What the procedures' forecasts of their cost share."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..designs import spread
from ..designs.basis import Basis, term_count
from ..models.fitter import Fitter
from ..models.observations import Observations
from ..record.public import CostDriver, Interval
from ..stats.estimators import Undefined
from ..stats.sample import Sample
from ..study.plan import Plan
from ..study.quantities import Target
from ..values import Setting, frozen
from .steps import generator

# The factors on an estimate that give its range. benchmarks/forecasts.py measures how often that holds.
Spread = tuple[float, float]
CLOSE: Spread = (0.65, 1.55)  # where only the variances, and the luck of the stop, are in doubt
EITHER_WAY: Spread = (0.46, 2.2)
UPWARD: Spread = (0.68, 3.3)  # where a surprise can only add runs
OPEN: Spread = (0.7, 10.0)  # where a running study has yet to learn what it is up against
VAGUE: Spread = (0.25, 5.0)  # where the runs are too few to show the shape of the response

_FEW_RUNS = 150  # at all the probes together: fewer leave any forecast vague
_PROBES = (16, 200)  # the fewest and the most; otherwise two for each term of a quadratic
_SPARE_PROBES = 3  # beyond a polynomial's terms, for a misfit to show
_CLEAR = 3  # standard deviations of χ², at which it does
_MATTERS = 0.5  # of the allowed error: a smaller misfit costs no runs
_NEAR_ZERO = 0.3  # of an output's usual size: about where a percentage gives way, if the output reaches zero
_USUAL_CLAIM = "The study should need about"


class Cost(NamedTuple):
    """`claim` is how a sentence leads up to the number. With no `spread`, that is a limit and not a guess."""

    replicates: int
    claim: str = _USUAL_CLAIM
    spread: Spread | None = EITHER_WAY
    driver: CostDriver | None = None

    @classmethod
    def at_most(cls, plan: Plan, subject: str = "study") -> "Cost":
        return cls(plan.study.stop.max_replicates, f"The {subject} will use at most", None)

    @classmethod
    def about(cls, replicates: float, spread: Spread, driver: CostDriver | None) -> "Cost":
        return cls(math.ceil(min(replicates, 1e18)), spread=spread, driver=driver)

    def resting_on(self, plan: Plan, sample: Sample) -> "Cost":
        """With a wider range, and words to match, if those runs are few."""
        if self.spread is None or len(sample.values) >= _FEW_RUNS or plan.study.simulator.deterministic:
            return self
        spread = min(self.spread[0], VAGUE[0]), max(self.spread[1], VAGUE[1])
        if self.claim != _USUAL_CLAIM:
            return self._replace(spread=spread)
        return self._replace(claim="So few runs suggest only very roughly", spread=spread)

    def runs(self, least: int) -> Interval:
        """`least` are those that the study takes in any case."""
        runs, (down, up) = self.replicates, self.spread or (0, 1)
        low = min(max(math.floor(down * runs), least), runs)
        return Interval(estimate=runs, low=low, high=math.ceil(up * runs))


class Probed(Sample):
    """One output's runs at the `settings` that `check` tried."""

    def __init__(self, sample: Sample, settings: Sequence[Setting]) -> None:
        super().__init__(sample.points, sample.columns, sample.values, sample.paired)
        self.settings = settings

    def with_values(self, values: np.ndarray) -> "Probed":
        return Probed(super().with_values(values), self.settings)


def driver_at(plan: Plan, output: str, sample: Sample, row: int | None) -> CostDriver:
    """Without a row, no place stands out."""
    if row is None or not isinstance(sample, Probed):
        return CostDriver(output=output, factors=None)
    setting = sample.settings[row]
    return CostDriver(output=output, factors={name: setting[name] for name in plan.space.names})


def dearest(needs: np.ndarray) -> int | None:
    """The place that needs the most runs, unless chance alone may have put it ahead of the usual one."""
    return int(np.argmax(needs)) if needs.max() > 1.5 * np.median(needs) else None


def survey(plan: Plan, first: list[Setting]) -> list[Setting]:
    """Where an experiment's cost shows: at its own points, or by turns at corners and at even points."""
    space, rng = plan.space, generator(plan, "survey")
    if (plan.kind == "none" and not plan.study.own_design) or plan.listed is not None or not space.axes:
        return [first[i] for i in rng.permutation(len(first))[: _PROBES[1]]]
    count = int(np.clip(2 * term_count(space, "quadratic"), *_PROBES))
    edges = rng.permutation(spread.edges(space, rng))
    outermost = np.argsort(-np.sum(edges[:, ~space.categorical] ** 2, axis=1), kind="stable")
    corners = space.decode(edges[outermost[: min(count // 2, 2 ** len(space.axes))]])
    even = itertools.islice(spread.even_settings(space, rng), count - len(corners))
    both = (each for pair in itertools.zip_longest(corners, even) for each in pair if each)
    return list({frozen(each): each for each in both}.values())


def allowed_at(sample: Sample, target: Target) -> np.ndarray:
    """The error that a prediction may have at each point."""
    means, margins = sample.means, 2 * np.sqrt(np.nan_to_num(sample.variances) / sample.counts)
    reaches_zero = (means - margins).min() <= 0 <= (means + margins).max()
    sizes = np.maximum(np.abs(means), reaches_zero * _NEAR_ZERO * np.abs(means).mean())
    return np.asarray(np.maximum(target.at(sizes), 1e-100))


class Shape(NamedTuple):
    """The `terms` of the polynomial that a response calls for. It `is_rough` if even that one misfits."""

    terms: int
    is_rough: bool
    is_a_makeshift: bool = False

    @classmethod
    def seen(cls, plan: Plan, output: str, sample: Sample, bases: Sequence[Basis]) -> "Shape | None":
        """None where the probes are too few to tell. The output must have a precision or a tolerance."""
        aim, space = plan.aims[output], plan.space
        target = aim.precision or aim.tolerance
        assert target
        if not isinstance(sample, Probed) or sample.n < min(len(bases[0].terms) + _SPARE_PROBES, space.size):
            return None
        is_exact = plan.study.simulator.deterministic or not sample.squares.any()
        seen = Observations(
            space, space.values(sample.settings), sample, sample, plan.study.stop.confidence, target, is_exact
        )
        try:
            fitter = Fitter(seen, bases, aim.transform)
        except (Undefined, np.linalg.LinAlgError):
            return None
        model = fitter.regression
        gaps = sample.means - model.scale.back(model.predict(seen.values)[0])
        is_clear = model.squares > model.contrasts + _CLEAR * math.sqrt(2 * max(model.contrasts, 1))
        if is_clear and np.any(np.abs(gaps) > _MATTERS * allowed_at(sample, target)):
            return cls(len(bases[-1].terms), is_rough=True)
        return cls(len(fitter.expected.basis.terms), is_rough=False, is_a_makeshift=model.is_a_makeshift)


def difference_variance(sample: Sample) -> float:
    """Of one replicate's difference between two points, on average."""
    if sample.n == 1:
        return 0.0
    contrasts = np.eye(sample.n)[1:] - np.eye(sample.n)[0]
    return float(np.mean(sample.errors(contrasts).se ** 2) * sample.counts.mean())
