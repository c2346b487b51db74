"""One hill of a search: first-order designs and steepest paths, then quadratics in a region that adapts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ... import wording
from ...record.public import BatchDetails
from ...stats import canonical, local
from ...stats.trust_region import Problem
from .domain import Domain, Observation
from .models import Models
from .region import Region

_FADED = 3.0  # a gain below this many times what noise alone would promise calls for more replicates
_SHOWN = 1.5  # an effect this many times an average's noise counts as seen
_DESIGNS = 12  # no design takes more than this share of the budget, so that a search has steps to take
_LONGEST_PATH = 12


@dataclass(frozen=True)
class Path:
    """The steps accepted, their length in radii, and what the first one gained as a share of its promise."""

    steps: int = 0
    reach: float = 0.0
    kept: float = 1.0


class Climb:
    """`left` gives the replicates that may still be spent; `tell` records a decision with its reason.

    `margins` gives, for the limits' standard deviations, how far inside them to stay.
    """

    def __init__(
        self,
        domain: Domain,
        start: np.ndarray,
        budget: int,
        left: Callable[[], int],
        tell: Callable[..., None],
        margins: Callable[[np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self.domain, self.region = domain, Region(domain, start)
        self.models = Models(domain, self.region)
        self._budget, self._left, self._tell, self._margins, self._rng = budget, left, tell, margins, rng
        k, self._exact = len(start), domain.plan.study.simulator.deterministic
        self.count = 1 if self._exact else int(np.clip(budget // (80 * (k + 1)), 2, 4))
        self._pairs = min(k, max(1, k * (k - 1) // 2 + (k == 2)), budget // (120 * self.count) + (k < 4))
        self._block = domain.new_block()
        self._radius = max(1.5, 0.75 * k**0.5)
        self.here: Observation | None = None
        self.improvement = 0.0
        self._curved = self._is_faded = self.has_faded = False
        self._calm = self._misses = self._blind = 0

    @property
    def is_settled(self) -> bool:
        return self._calm >= 2

    @property
    def is_lost(self) -> bool:
        """On a plateau: even the largest region shows no effect."""
        return self._blind >= 2

    def advance(self) -> bool:
        """One local design and the steps that it supports. False if the budget cannot pay for it."""
        region = self.region
        places = region.second_order(self._pairs, self._rng) if self._curved else region.first_order()
        if (affordable := self._left() // (len(places) + 2)) < 1:
            return False
        if affordable < self.count or (self._is_faded and self.count < affordable < 2 * self.count):
            self._renew(1 if self._exact else affordable)
        here, *design = self._read([region.centre, *places])
        if here.values is None or sum(each.values is not None for each in design) < region.k:
            self._evade(here)
            return True
        self.here = here
        if self.count < (least := min(self._count_for_events(len(places)), affordable // 2)):
            self._renew(least)
            self._record("replicate", "A constraint is on the chance of an event, which few replicates miss.")
            return True
        self.models.gauge([here, *design], self.count)
        (self._second_order if self._curved else self._first_order)(here, design)
        means = [each.means[0] for each in (here, *design) if each.values is not None]
        plain = not self.domain.plan.constraints and not any(p.failed for p in self.domain.observations)
        if plain and self.count > 1 and self.models.sd[0] and self.models.noise[0] < 1e-9 * np.ptp(means):
            self._renew(1)  # common random numbers cancel all the noise
        return True

    def _count_for_events(self, points: int) -> int:
        """Enough to see a few events of a limit's chance, as far as the budget allows."""
        chances = self.domain.chances()
        return int(min(np.max(4 / chances[chances > 0], initial=0), self._budget // (8 * (points + 2))))

    def _hides_a_limit(self) -> bool:
        """Whether the region is too small to show the slope of a chance that is near its limit or past it."""
        chances = self.domain.chances()
        slopes = np.array([np.linalg.norm(fit.surface.gradient) for fit in self.models.fits[1:]])
        flat = slopes < np.maximum(0.4 * chances, np.sqrt(chances / self.count))
        return bool(np.any(flat & (self.models.levels > -0.7 * chances)))

    def problem(self) -> Problem:
        return self.models.problem(self.models.levels + self._margins(self.models.sd[1:]))

    def _read(self, places: list[np.ndarray]) -> list[Observation]:
        return self.domain.read(places, self.region.widths, self._block, self.count)

    def _renew(self, count: int) -> None:
        self.count, self._block = count, self.domain.new_block()

    def _record(self, decision: str, reason: str, **details: Unpack[BatchDetails]) -> None:
        region, domain = self.region, self.domain
        edge = domain.natural(region.centre + region.widths) - domain.natural(region.centre)
        widths = {name: float(f"{w:.4g}") for name, w in zip(domain.plan.space.names, edge, strict=True)}
        self._tell(
            decision, reason, self.here, half_widths=widths, replicates_per_point=self.count, **details
        )

    def _evade(self, here: Observation) -> None:
        self._misses += 1
        self._calm = 2 * (self._misses > 8)
        if here.values is None and not self._exact:
            self._renew(max(self.count, min(2 * self.count, 16)))
        else:
            self.region.resize(0.4)
        self._record("shrink", "The simulator failed at most of the local design. Trying again, closer in.")

    def _grows_for_want_of_signal(self, signal: np.ndarray, bar: float) -> bool:
        if signal.max() > bar or not (self.region.resize(3.0) > 1.2).any():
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
        path = Path() if bent else self._follow(self.problem())
        self.region.resize(np.where(signal > _SHOWN, 1.0, 1 + (not bent)) * max(1, path.reach / 6))
        if path.steps < 2:
            self._curved = True
            self._record(
                "curvature", "A plane no longer leads far. From here on the designs are of second order."
            )

    def _follow(self, problem: Problem) -> Path:
        """Step along the model's path, twice as far each time, while that gains."""
        region, base = self.region, self.here
        assert base is not None
        best, gained, promised, steps, kept = base, 0.0, 0.0, 0, 1.0
        for turn in range(_LONGEST_PATH):
            step = region.whole(problem, problem.step(self._radius * 2**turn))
            if (expected := problem.gain(step)) <= 1.05 * promised or self._left() < self.count:
                break
            trial = self._read([region.place(step)])[0]
            if trial.values is None:
                kept = kept if turn else 0.0
                break
            seen, error, believed = self._weigh(problem, step, trial, base)
            if not turn:
                kept = (seen + error) / expected
            if (believed := believed if self._curved and not turn else seen) <= gained:
                break
            best, gained, promised, steps = trial, believed, expected, turn + 1
            inside = np.linalg.norm(step) < 0.7 * self._radius * 2**turn
            if inside or (self._curved and seen < 0.5 * expected + error):
                break
        path = Path(steps, float(np.linalg.norm(region.coded(best.place))) / self._radius, kept)
        if steps:
            self.improvement += gained
            self.here, region.centre = best, best.place
            kind = "ridge of the quadratic" if self._curved else "path of steepest improvement"
            self._record(
                "ridge-path" if self._curved else "steepest-path",
                f"{wording.count(steps, 'step')} along the {kind} gained about {wording.number(gained, 3)}, "
                f"where the model promised {wording.number(promised, 3)}. The centre moves there.",
            )
        return path

    def _weigh(
        self, problem: Problem, step: np.ndarray, trial: Observation, base: Observation
    ) -> tuple[float, ...]:
        """The gain that was seen, its standard error, and its best estimate given the model's promise too."""
        fits, expected = self.models.fits, problem.gain(step)
        changes, errors = self.domain.difference(trial, base)
        near = [c.level + c.change(step) > -2 * e for c, e in zip(problem.limits, errors[1:], strict=True)]
        prices, seen = np.concatenate([[1], problem.prices * near]), problem.merit(changes)
        error = float(np.linalg.norm(prices * np.maximum(errors, self.models.noise / self.count**0.5)))
        rough = prices @ [each.roughness[1] for each in fits] * local.remainder(float(np.linalg.norm(step)))
        variance = error**2 + rough**2 + step @ fits[0].scatter @ step + (expected / 2) ** 2
        trust = error**2 / (variance + 1e-300) * ((seen - expected) ** 2 < 9 * variance)
        return seen, error, seen + trust * (expected - seen)

    def _prospects(self) -> tuple[Problem, float, float]:
        """What the next step promises, and what noise alone would."""
        self.models.fit()
        problem = self.problem()
        step = problem.step(self._radius)
        gain, doubt = problem.prospects(step, self._radius, [each.scatter for each in self.models.fits])
        if self.domain.integer.any():
            gain = min(gain, max(problem.gain(self.region.whole(problem, step)), 0))
        return problem, gain, doubt

    def _second_order(self, here: Observation, design: list[Observation]) -> None:
        problem, gain, doubt = self._prospects()
        self.models.keep_curvature()
        self._describe(len(design), gain, doubt)
        sizes, signal = self.models.effects(self.count)
        most = max(self.count, self._budget // (_DESIGNS * (len(design) + 2)))
        self._is_faded = gain < _FADED * doubt or self._hides_a_limit()
        self.has_faded |= self._is_faded
        blind = signal.max() < 1 and self.improvement < 3 * self.models.noise[0] + 1e-100
        if blind and self._grows_for_want_of_signal(signal, 1):
            return
        self._blind = self._blind + 1 if blind else 0
        bias, path = self._bias(signal > _SHOWN), self._follow(problem)
        grew = self._adapt(sizes, signal > _SHOWN, path)
        calm = gain + doubt + bias <= self._tolerance() and not grew and (self._is_faded or path.reach < 0.9)
        self._calm = self._calm + 1 if calm else 0
        if self._is_faded or calm:
            self._renew(self.count if self._exact or calm else min(2 * self.count, most))
            return
        for _ in range(self.region.k + 2):  # while the pooled points predict well, no new design is needed
            if not (path.steps and path.kept > 0.6 and path.reach < 4) or self._left() < 4 * self.count:
                break
            problem, gain, doubt = self._prospects()
            if gain < max(2 * _FADED * doubt, self._tolerance()):
                break
            path = self._follow(problem)

    def _describe(self, points: int, gain: float, doubt: float) -> None:
        surface, sign = self.models.fits[0].surface, self.domain.goal.sign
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
        shrinkable = shown & (region.widths > 1.01 * self.domain.least_widths(region.centre))
        rough, bends = fit.roughness[0], np.abs(np.diag(fit.surface.hessian))[shrinkable]
        return float(np.max(rough**2 / (2 * np.maximum(bends, rough + 1e-300)), initial=0))

    def _adapt(self, sizes: np.ndarray, shown: np.ndarray, path: Path) -> bool:
        """Large enough for effects to stand out, small enough for a quadratic to fit.

        True if all of it grew.
        """
        fit = self.models.fits[0]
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
        by = np.where(shown, scale * np.clip((usual / sizes) ** 0.3, 0.5, 2), 2.0 if scale >= 1 else 1.0)
        return bool((self.region.resize(by) > 1.5).any() and not shown.any())

    def _tolerance(self) -> float:
        """A gain too small to go on for."""
        level, noise = self.models.fits[0].surface.level, self.models.sd[0] * (self.count > 1)
        small = np.clip(1e-3 * self.improvement, 0.002 * noise, 0.02 * noise) + 1e-7 * self.improvement
        precision = self.domain.plan.aims[self.domain.goal.output].precision
        return float(min(small, precision.at(level) / 4 if precision else np.inf)) + 1e-12 * abs(level)
