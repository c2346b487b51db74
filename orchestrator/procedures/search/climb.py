"""One hill of a search: first-order designs and steepest paths, then quadratics in a region that adapts."""

from collections.abc import Callable
from typing import Unpack

import numpy as np

from ... import wording
from ...campaign import Point
from ...record.public import BatchDetails
from ...stats import canonical
from ...stats.trust_region import Problem
from .evidence import Evidence, Observation, Tell, stand
from .models import Models
from .path import Path, Walk
from .region import TrustRegion

_FADED = 3.0  # a gain below this many times what noise alone would promise calls for more replicates
_SHOWN = 1.5  # an effect this many times an average's noise counts as seen
_DESIGNS = 12  # no design takes more than this share of the budget, so that a search has steps to take
_AGREEING = 30  # seeds that must show nothing left to gain: one seed in ten that differs would be among them
_UNSURE = 0.1  # of a plane's squared slope, for each seed but one: with more scatter it leads nowhere
_NEAR = 0.5  # half-widths of the region: a limit further off than this does not bind
_OVERSHOOT = 1.5  # times the distance to a limit that an adjustment may move, as the limit may be curved


class Climb:
    """Every design has fresh seeds, and the models pool them. `left` gives the replicates that may be spent.

    `margins` gives, for the limits' standard deviations, how far inside them to stay.
    """

    def __init__(
        self,
        evidence: Evidence,
        start: np.ndarray,
        budget: int,
        left: Callable[[], int],
        tell: Tell,
        margins: Callable[[np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self.evidence, self.region = evidence, TrustRegion(evidence, start)
        self.models = Models(evidence, self.region)
        self._budget, self._left, self._tell, self._margins, self._rng = budget, left, tell, margins, rng
        k, self._exact = self.region.k, evidence.is_exact
        usual = int(np.clip(budget // (80 * (k + 1)), 2, 4))
        self.count = self.first_count = 1 if self._exact else max(usual, evidence.least_count())
        self._pairs = min(k, max(1, k * (k - 1) // 2 + (k == 2)), budget // (120 * self.count) + (k < 4))
        self._radius = max(1.5, 0.75 * k**0.5)
        self._walked: tuple[int, int] | None = None  # the last path's block and count, for the next design
        self.here: Observation | None = None
        self.improvement = 0.0
        self._curved = self._is_faded = self.has_faded = self.is_settled = False
        self._calm: list[int] = []  # the seeds of each design in a row that promised nothing
        self._misses = self._blind = self._quadratics = self._stays = 0

    @property
    def is_stalled(self) -> bool:
        """Among few whole numbers, a race of the neighbours does better than more designs."""
        domain = self.evidence.domain
        return domain.is_countable and self._stays > (not domain.plan.limits)

    @property
    def is_lost(self) -> bool:
        """On a plateau: even the largest region shows no effect."""
        return self._blind >= 2

    def advance(self) -> bool:
        """One local design and the steps that it supports. False if the budget cannot pay for it."""
        region = self.region
        if region.retreats():
            self.here = self._walked = None
            self._record("back-off", "The simulator fails too often here, so the centre moves back.")
        # Where only more seeds can help, and the curvature is known, each seed gets fewer points.
        pairs = min(self._pairs, 1) if self._quadratics > 2 and self.models.is_tilted else self._pairs
        places = region.second_order(pairs, self._rng) if self._curved else region.first_order()
        if (affordable := self._left() // (len(places) + 3)) < self.evidence.least_count():
            return False
        if affordable < self.count or (self._is_faded and self.count < affordable < 2 * self.count):
            self.count = 1 if self._exact else affordable
        block, count = self._walked or (0, 0)
        block, self._walked = block if count == self.count else self.evidence.new_block(), None
        settings = [region.setting(place) for place in (region.centre, *places)]
        here, *design = self.evidence.read(settings, block, self.count)
        if here.values is None or sum(each.values is not None for each in design) < region.k:
            self._evade(here)
            return True
        self.here = here
        if self.count < (least := min(self._count_for_events(len(places)), affordable // 2)):
            self.count = least
            self._record("replicate", "A constraint is on the chance of an event, which few replicates miss.")
            return True
        self.models.gauge([here, *design], self.count)
        (self._second_order if self._curved else self._first_order)(here, design)
        return True

    def _most(self, points: int) -> int:
        return max(self.count, self._budget // (_DESIGNS * (points + 2))) if not self._exact else 1

    def _count_for_events(self, points: int) -> int:
        """Enough to see a few events of a limit's chance, as far as the budget allows."""
        return min(self.evidence.runs_for_events(4), self._budget // (8 * (points + 2)))

    def _hides_a_limit(self) -> bool:
        """Whether the region is too small to show the slope of a chance that is near its limit or past it."""
        chances = self.evidence.chances()
        slopes = np.array([np.linalg.norm(fit.surface.gradient) for fit in self.models.fits[1:]])
        flat = slopes < np.maximum(0.4 * chances, np.sqrt(chances / self.count))
        return bool(np.any(flat & (self.models.levels > -0.7 * chances)))

    def problem(self) -> Problem:
        return self.models.problem(self.models.levels + self._margins(self.models.sd[1:]))

    def _record(self, decision: str, reason: str, **details: Unpack[BatchDetails]) -> None:
        details = {"half_widths": self.region.half_widths(), "replicates_per_point": self.count, **details}
        self._tell(decision, reason, stand(self.here), **details)

    def _evade(self, here: Observation) -> None:
        self._misses += 1
        self.is_settled = self._misses > 8
        if here.values is None and not self._exact:
            self.count = max(self.count, min(2 * self.count, 16))
        else:
            self.region.resize(0.4)
        self._record("shrink", "The simulator failed at most of the local design. Trying again, closer in.")

    def _growth(self, by: float) -> np.ndarray:
        """Where the seeds' slopes differ, the noise grows too, and a wide region loses sight of the hill."""
        return np.where(self.region.is_small | (not self.models.is_tilted), by, 1.0)

    def _grows_for_want_of_signal(self, signal: np.ndarray, bar: float) -> bool:
        if signal.max() > bar or not (self.region.resize(self._growth(3.0)) > 1.2).any():
            return False
        self._record("grow", "No factor shows a clear effect in this region, so it grows.")
        return True

    def _first_order(self, here: Observation, design: list[Observation]) -> None:
        self.models.fit([here, *design])
        (sizes, signal), surface = self.models.effects(self.count), self.models.fits[0].surface
        worked = [each for each in design if each.values is not None]
        off_plane = [each.means[0] - surface.change(self.region.coded(each.place)) for each in worked]
        curvature = float(np.mean(off_plane) - here.means[0])
        error = self.models.noise[0] * ((1 + 1 / len(worked)) / self.count) ** 0.5
        bent = curvature - 3 * error > 0.4 * np.linalg.norm(sizes)
        if not bent and self._grows_for_want_of_signal(signal, 4 / len(worked) ** 0.5):
            return
        self._record(
            "first-order",
            f"A plane was fitted to a two-level design of {len(design)} points. The centre lies "
            f"{wording.number(abs(curvature), 3)} off it (standard error {wording.number(error, 2)}): "
            f"{'the curvature rivals the slope' if bent else 'the slope leads'}.",
            curvature=curvature,
        )
        scatter, slope = np.trace(self.models.fits[0].covariance), surface.gradient @ surface.gradient
        if unsure := not bent and self.models.is_tilted and scatter > _UNSURE * (self.count - 1) * slope:
            self.count = min(2 * self.count, self._most(len(design)))
            self._record("replicate", "The seeds disagree on the slope, so each design gets more of them.")
        path = Path() if bent or unsure else self._follow(self.problem())
        self.region.resize(
            np.where(signal > _SHOWN, 1.0, self._growth(1 + (not bent))) * max(1, path.reach / 6)
        )
        if path.steps < 2:
            self._curved = True
            self._record(
                "curvature", "A plane no longer leads far. From here on the designs are of second order."
            )

    def _follow(self, problem: Problem, gain: float = 0.0, doubt: float = 0.0) -> Path:
        """Step along the model's path, twice as far each time, while that gains."""
        walk = Walk(self.evidence, self.region, self.models, self.count, self._left)
        path = walk.follow(
            problem, self._radius, curved=self._curved, vouched=gain / (gain + 2 * doubt + 1e-300)
        )
        self._walked = walk.block, walk.count
        if path.end is not None:
            self.improvement += path.gained
            self.here, self.region.centre = path.end, path.end.place
            kind = "ridge of the quadratic" if self._curved else "path of steepest improvement"
            seeds = "" if self._exact else f" on {wording.count(path.seeds, 'fresh seed')}"
            self._record(
                "ridge-path" if self._curved else "steepest-path",
                f"{wording.count(path.steps, 'step')} along the {kind} gained about "
                f"{wording.number(path.gained, 3)}{seeds}, where the model promised "
                f"{wording.number(path.promised, 3)}. The centre moves there.",
            )
        return path

    def _prospects(self) -> tuple[Problem, float, float]:
        """What the next step promises, and what noise alone would."""
        self.models.fit()
        problem = self.problem()
        step = problem.step(self._radius)
        gain, doubt = problem.gain_and_bias(
            step, self._radius, [each.covariance for each in self.models.fits]
        )
        if self.region.integer.any():
            gain = min(gain, max(problem.gain(self.region.whole(problem, step)), 0))
        return problem, gain, doubt

    def _second_order(self, here: Observation, design: list[Observation]) -> None:
        problem, gain, doubt = self._prospects()
        self.models.keep_curvature()
        self._describe(len(design), gain, doubt)
        sizes, signal = self.models.effects(self.count)
        self._quadratics += 1
        self._is_faded = gain < _FADED * doubt or self._hides_a_limit()
        self.has_faded |= self._is_faded
        blind = signal.max() < 1 and self.improvement < 3 * self.models.noise[0] + 1e-100
        if blind and self._grows_for_want_of_signal(signal, 1):
            return
        self._blind = self._blind + 1 if blind else 0
        bias, path = self._bias(signal > _SHOWN), self._follow(problem, gain, doubt)
        self._stays = 0 if path.steps else self._stays + 1
        grew = self._adapt(sizes, signal, path)
        calm = gain + doubt + bias <= self.tolerance() and not grew and (self._is_faded or path.reach < 0.9)
        self._calm, most = [*self._calm, self.count] if calm else [], self._most(len(design))
        seeds = sum(self._calm) * (1 if self.evidence.plan.paired else len(design))
        self.is_settled = len(self._calm) > 1 and seeds >= min(_AGREEING, 2 * most)
        if self._is_faded or calm:
            self.count = min(2 * self.count, most) if seeds < _AGREEING else self.count
            return
        if self.models.noise.max() < 1e-9 * sizes.max() and not self.evidence.plan.limits:
            self.count = min(self.count, max(2, self.evidence.least_count()))  # seeds cancel all the noise
        for _ in range(self.region.k + 2):  # while the pooled points predict well, no new design is needed
            if not (path.steps and path.kept > 0.6 and path.reach < 4) or self._left() < 6 * self.count:
                break
            problem, gain, doubt = self._prospects()
            if gain < max(2 * _FADED * doubt, self.tolerance()):
                break
            path = self._follow(problem, gain, doubt)

    def _describe(self, points: int, gain: float, doubt: float) -> None:
        surface, sign = self.models.fits[0].surface, self.evidence.goal.sign
        shape = canonical.canonical(sign * surface.gradient, sign * surface.hessian / 2)
        where = "inside" if np.linalg.norm(shape.point) <= self._radius else "outside"
        self._record(
            "second-order",
            f"A quadratic was fitted to a design of {points} points and the earlier ones nearby. It has a "
            f"{shape.kind} {where} the region, and promises {wording.number(gain, 3)}; noise alone would "
            f"promise {wording.number(doubt, 2)}.",
            canonical={"kind": shape.kind, "eigenvalues": shape.eigenvalues.tolist()},
        )

    def _bias(self, shown: np.ndarray) -> float:
        """What is lost because the terms that the quadratic leaves out distort its slopes."""
        fit, region = self.models.fits[0], self.region
        shrinkable = shown & (region.widths > 1.01 * region.least_widths())
        rough, bends = fit.roughness[0], np.abs(np.diag(fit.surface.hessian))[shrinkable]
        return float(np.max(rough**2 / (2 * np.maximum(bends, rough + 1e-300)), initial=0))

    def _adapt(self, sizes: np.ndarray, signal: np.ndarray, path: Path) -> bool:
        """Large enough for effects to stand out, small enough for a quadratic to fit.

        True if all of it grew.
        """
        fit, shown = self.models.fits[0], signal > _SHOWN
        noise, (least, most) = self.models.noise[0] / self.count**0.5, fit.roughness
        if path.kept < 0.2:
            scale = 0.5
        elif path.reach > 0.9 and path.kept > 0.6:
            scale = max(2.0, path.reach / 6) if path.steps > 1 else 1.4
        elif least > noise and path.reach < 0.9:
            scale = max(float(np.clip(2 * path.reach, 0.35, 0.8)), min(0.8, (noise / least) ** 0.5))
        else:
            scale = 1.3 if most < 0.3 * noise else 1.0
        scale = max(scale, 1.5) if self._hides_a_limit() else scale
        bends = np.diag(fit.surface.hessian)
        sizes = np.maximum(np.where(bends > fit.curvature_errors, bends, 0), 0.3 * sizes) + 1e-300
        usual = np.exp(np.log(sizes[shown]).mean()) if shown.any() else 0
        by = np.where(shown, scale * np.clip((usual / sizes) ** 0.3, 0.5, 2), self._growth(1 + (scale >= 1)))
        if self._is_faded and scale >= 1:  # a wider look is cheaper than more replicates
            by = np.where(self.region.is_small & (signal < 2 * _SHOWN), np.where(shown, 2, 4), by)
        return bool((self.region.resize(by) > 1.5).any() and not shown.any())

    def adjusted(self, point: Point, caution: float) -> np.ndarray:
        """The best place by the local models, with the limits' levels as just measured at this point."""
        place, values = self.evidence.domain.place_of(point.factors), self.evidence.signed(point)[:, 1:]
        if not len(values := values[~np.isnan(values).any(axis=1)]):
            return place
        self.region.centre = place
        self.models.fit()
        slopes = np.array([np.linalg.norm(model.surface.gradient) for model in self.models.fits[1:]])
        sd = np.maximum(values.std(axis=0), 0.5 * self.models.sd[1:])
        levels = values.mean(axis=0) + caution * self._margins(sd) + 1e-3 * caution**4 * slopes
        if not (binding := levels > -_NEAR * slopes).any():
            return place
        # Only as far as the levels call for: no replicates are left to catch a bold step.
        radius = float(np.clip(_OVERSHOOT * np.max(np.abs(levels) / (slopes + 1e-300) * binding), 1e-3, 3))
        problem = self.models.problem(levels)
        return self.region.place(self.region.whole(problem, problem.step(radius)))

    def tolerance(self, *, surveying: bool = False) -> float:
        """A gain too small to go on for. Another hill must promise more than another step."""
        if surveying or not self.models.fits:
            return 2e-3 * self.improvement
        level, noise = self.models.fits[0].surface.level, self.models.sd[0] * (self.count > 1)
        small = np.clip(1e-3 * self.improvement, 0.002 * noise, 0.02 * noise) + 1e-7 * self.improvement
        precision = self.evidence.plan.aims[self.evidence.goal.output].precision
        return float(min(small, precision.at(level) / 4 if precision else np.inf)) + 1e-12 * abs(level)
