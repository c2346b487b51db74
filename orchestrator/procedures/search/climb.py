"""One hill of a search: first-order designs and steepest paths, then quadratics in a region that adapts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ... import wording
from ...stats import canonical, local
from ...stats.local import Local
from ...stats.trust import Problem
from .region import Region
from .terrain import Reading, Terrain

_FADED = 3.0  # a gain below this many times what noise alone would promise calls for more replicates
_DESIGNS = 12  # no design takes more than this share of the budget, so that a search has steps to take
_LONGEST_PATH = 12


class Climb:
    """`left` gives the replicates that may still be spent; `tell` records a decision with its reason."""

    def __init__(
        self,
        terrain: Terrain,
        start: np.ndarray,
        budget: int,
        left: Callable[[], int],
        tell: Callable[..., None],
        rng: np.random.Generator,
    ) -> None:
        self.terrain, self.region = terrain, Region(terrain, start)
        self._budget, self._left, self._tell, self._rng = budget, left, tell, rng
        k, self._exact = len(start), terrain.plan.study.simulator.deterministic
        self.count = 1 if self._exact else int(np.clip(budget // (80 * (k + 1)), 2, 4))
        self._pairs = min(k, max(1, k * (k - 1) // 2 + (k == 2)), budget // (60 * self.count * 2) + (k < 4))
        self._block = terrain.new_block()
        self._radius = max(1.5, 0.75 * k**0.5)
        width = 1 + len(terrain.plan.constraints)
        self.noise, self.sd = np.zeros(width), np.zeros(width)
        self.margins: Callable[[np.ndarray], np.ndarray] = lambda sd: 0 * sd
        self.models: list[Local] = []
        self._hessians: list[np.ndarray | None] = [None] * width  # in the places' own units
        self.here: Reading | None = None
        self.improvement = 0.0
        self.curved = self.has_faded = False
        self._calm = self._misses = 0

    @property
    def is_settled(self) -> bool:
        return self._calm >= 2

    def advance(self) -> bool:
        """One local design and the steps that it supports. False if the budget cannot pay for it."""
        region = self.region
        places = region.second_order(self._pairs, self._rng) if self.curved else region.first_order()
        places = [region.centre, *places]
        affordable = self._left() // (len(places) + 1)
        if affordable < 1:
            return False
        if affordable < self.count or (self.has_faded and self.count < affordable < 2 * self.count):
            self._renew(1 if self._exact else affordable)
        here, *design = self._read(places)
        if here.values is None or sum(each.values is not None for each in design) < region.k:
            return self._evade(here)
        self.here = here
        self._gauge([here, *design])
        (self._second_order if self.curved else self._first_order)(here, design)
        return True

    def _read(self, places: list[np.ndarray]) -> list[Reading]:
        return self.terrain.read(places, self.region.widths, self._block, self.count)

    def _renew(self, count: int) -> None:
        self.count, self._block = count, self.terrain.new_block()

    def _record(self, decision: str, reason: str, **details: Any) -> None:
        region, terrain = self.region, self.terrain
        edge = terrain.natural(region.centre + region.widths) - terrain.natural(region.centre)
        widths = {name: float(f"{w:.4g}") for name, w in zip(terrain.plan.space.names, edge, strict=True)}
        self._tell(
            decision, reason, self.here, half_widths=widths, replicates_per_point=self.count, **details
        )

    def _evade(self, here: Reading) -> bool:
        self._misses += 1
        self._calm = 2 * (self._misses > 8)
        if here.values is None and not self._exact:
            self._renew(max(self.count, min(2 * self.count, 16)))
        else:
            self.region.resize(0.4)
        self._record("shrink", "The simulator failed at most of the local design. Trying again, closer in.")
        return True

    def _gauge(self, design: list[Reading]) -> None:
        """How noisy a replicate is here, in all and apart from what common random numbers cancel."""
        Y = np.array([each.values[: self.count] for each in dict.fromkeys(design) if each.values is not None])
        if self.count < 2 or len(Y) < 2:
            return
        apart = Y - Y.mean(axis=1, keepdims=True)
        sd = np.sqrt(np.mean(apart**2, axis=(0, 1)) * self.count / (self.count - 1))
        weight = self.count / (self.count + 4) if self.sd.any() else 1.0
        self.sd = np.sqrt(weight * sd**2 + (1 - weight) * np.minimum(self.sd, 4 * sd) ** 2)
        if self.terrain.plan.paired:
            apart = (apart - np.median(apart, axis=0)) * (len(Y) / (len(Y) - 0.5)) ** 0.5
        by_point = np.sum(apart**2, axis=1) / (self.count - 1)
        # One wild point, as beside an instability, does not speak for the region.
        self.noise = np.sqrt(
            np.minimum(by_point, 20 * np.median(by_point, axis=0) + 1e-3 * by_point).mean(axis=0)
        )
        untroubled = not any(each.point.failed for each in self.terrain.readings.values())
        if (
            untroubled
            and not self.terrain.plan.constraints
            and self.noise[0] <= 1e-9 * np.ptp(Y.mean(axis=1))
        ):
            self._renew(1)
            self.here = self._read([self.region.centre])[0] if self._left() else self.here

    def _fit(self, readings: list[Reading]) -> None:
        region, usable = self.region, [each for each in dict.fromkeys(readings) if each.values is not None]
        z = region.coded(np.array([each.place for each in usable]))
        terms = region.k * (region.k + 3) // 2 if region.k <= local.FULL_QUADRATIC else 2 * region.k
        distance = np.linalg.norm(z, axis=1)
        keep = np.argsort(distance - 1e-9 * np.arange(len(z)), kind="stable")[: 120 + 2 * terms]
        keep = keep[distance[keep] < max(30, 2 * distance[keep[min(len(keep) - 1, region.k)]])]
        units, blocks = np.outer(region.widths, region.widths), np.array([usable[i].block for i in keep])
        self.models = [
            local.fit(
                z[keep],
                [values[:, c] for i in keep if (values := usable[i].values) is not None],
                blocks,
                self.noise[c],
                self.sd[c],
                None if earlier is None else earlier * units,
                paired=self.terrain.plan.paired,
                curved=self.curved,
            )
            for c, earlier in enumerate(self._hessians)
        ]

    def refit(self) -> None:
        self._fit(list(self.terrain.readings.values()))

    def problem(self, levels: np.ndarray | None = None) -> Problem:
        """`levels` replaces the limits' levels at the centre, margins included."""
        goal, *limits = (model.surface for model in self.models)
        if levels is None:
            levels = np.array([limit.level for limit in limits]) + self.margins(self.sd[1:])
        # Curvature that is unsure is taken as stronger, which shortens the step instead of misdirecting it.
        goal = replace(goal, hessian=goal.hessian + np.diag(0.5 * self.models[0].curvature_errors))
        limits = [replace(limit, level=float(level)) for limit, level in zip(limits, levels, strict=True)]
        return Problem(goal, limits, *self.region.limits(), self.region.wall())

    def _effects(self) -> tuple[np.ndarray, np.ndarray]:
        """How much each factor moves the goal across the region, and whether it moves anything beyond noise."""
        sizes, shown = [], np.zeros(self.region.k, bool)
        for model, noise in zip(self.models, self.noise, strict=True):
            sizes.append(size := np.abs(model.surface.gradient) + np.abs(np.diag(model.surface.hessian)) / 2)
            shown |= size > 1.5 * noise / self.count**0.5 + 1e-4 * size.max() + 1e-12 * abs(
                model.surface.level
            )
        return sizes[0], shown

    def _first_order(self, here: Reading, design: list[Reading]) -> None:
        self._fit([here, *design])
        (sizes, shown), surface = self._effects(), self.models[0].surface
        if not shown.any() and (self.region.resize(3.0) > 1.2).any():
            self._record("grow", "No factor shows an effect in this region, so it grows.")
            return
        worked = [each for each in design if each.values is not None]
        off_plane = [each.means[0] - surface.change(self.region.coded(each.place)) for each in worked]
        curvature = float(np.mean(off_plane) - here.means[0])
        error = self.noise[0] * ((1 + 1 / len(worked)) / self.count) ** 0.5
        bent = curvature - 2 * error > 0.4 * np.linalg.norm(sizes)
        self._record(
            "first-order",
            f"A plane was fitted to a two-level design of {len(design)} points. Its centre lies "
            f"{wording.number(abs(curvature), 3)} off the plane (standard error {wording.number(error, 2)}), "
            f"which {'rivals the slope' if bent else 'is small beside the slope'}.",
            curvature=curvature,
        )
        self.here = here = self._read([self.region.centre])[0] if self._left() >= self.count else here
        taken = 0 if bent else self._follow(self.problem(), "steepest-path")
        self.region.resize(np.where(shown, 1.0, 2.0) * (1.5 if taken > 3 else 1))
        if taken < 2:
            self.curved = True
            self._record(
                "curvature", "A plane no longer leads far. From here on the designs are of second order."
            )

    def _follow(self, problem: Problem, decision: str) -> int:
        """Step along the model's path, twice as far each time, while that gains. Gives the steps accepted."""
        region, base = self.region, self.here
        assert base is not None
        best, gained, promised, taken = base, 0.0, 0.0, 0
        self._surprise = 1.0
        for turn in range(_LONGEST_PATH):
            step = region.whole(problem, problem.step(self._radius * 2**turn))
            if problem.gain(step) <= 1.05 * promised or self._left() < self.count:
                break
            trial = self._read([region.place(step)])[0]
            if trial.values is None:
                self._surprise = self._surprise if turn else 0.0
                break
            changes, errors = self.terrain.difference(trial, base)
            prices = np.concatenate(
                [
                    [1],
                    problem.prices
                    * [
                        c.level + c.change(step) > -e
                        for c, e in zip(problem.limits, 2 * errors[1:], strict=True)
                    ],
                ]
            )
            seen, expected = problem.merit(changes), problem.gain(step)
            error = float(
                np.linalg.norm(prices * np.maximum(errors, self.noise * (2 / self.count) ** 0.5 * 0.7))
            )
            rough = (
                prices
                @ [model.roughness[1] for model in self.models]
                * local.remainder(float(np.linalg.norm(step)))
            )
            doubt = rough**2 + step @ self.models[0].scatter @ step + (0.5 * (expected - promised)) ** 2
            trust = (
                error**2
                / (error**2 + doubt + 1e-300)
                * (abs(seen - expected) < 3 * (error**2 + doubt) ** 0.5)
            )
            believed = seen + trust * (gained + expected - promised - seen) * (self.curved and not turn)
            if not turn:
                self._surprise = (seen + error) / expected
            if believed <= gained:
                break
            best, gained, promised, taken = trial, believed, expected, turn + 1
            if np.linalg.norm(step) < 0.7 * self._radius * 2**turn or (
                self.curved and seen < 0.5 * expected + error
            ):
                break
        self._moved = region.coded(best.place)
        if taken:
            self.improvement += gained
            self.here, region.centre = best, best.place
            kind = "ridge of the quadratic" if self.curved else "path of steepest improvement"
            self._record(
                decision,
                f"{wording.count(taken, 'step')} along the {kind} gained about {wording.number(gained, 3)}, "
                f"where the model promised {wording.number(promised, 3)}. The centre moves there.",
            )
        return taken

    def _second_order(self, here: Reading, design: list[Reading]) -> None:
        region = self.region
        self.refit()
        problem, model = self.problem(), self.models[0]
        self._hessians = [
            each.surface.hessian / np.outer(region.widths, region.widths) for each in self.models
        ]
        step = problem.step(self._radius)
        gain, doubt = problem.prospects(step, self._radius, [each.scatter for each in self.models])
        if self.terrain.integer.any():
            gain = min(gain, max(problem.gain(region.whole(problem, step)), 0))
        shape = canonical.canonical(model.surface.gradient, model.surface.hessian / 2)
        sign = self.terrain.plan.study.optimize.sign if self.terrain.plan.study.optimize else 1
        kind = (
            {"minimum": "maximum", "maximum": "minimum"}.get(shape.kind, shape.kind)
            if sign < 0
            else shape.kind
        )
        self._record(
            "second-order",
            f"A quadratic was fitted to a design of {len(design)} points and the earlier ones nearby. It has a {kind} "
            f"{'inside' if np.linalg.norm(shape.point) <= self._radius else 'outside'} the region, and promises "
            f"{wording.number(gain, 3)}; noise alone would promise {wording.number(doubt, 2)}.",
            canonical={"kind": kind, "eigenvalues": sorted((sign * shape.eigenvalues).tolist())},
        )
        sizes, shown = self._effects()
        self.has_faded = gain < _FADED * doubt
        taken = self._follow(problem, "ridge-path")
        surprise, reach = self._surprise, float(np.linalg.norm(self._moved)) / self._radius
        self._adapt(model, sizes, shown, taken, surprise, reach)
        calm = (
            gain + doubt <= self._tolerance() and not self._blind and not (reach > 0.9 and not self.has_faded)
        )
        self._calm = self._calm + 1 if calm else 0
        if self.has_faded or calm:
            most = max(self.count, self._budget // (_DESIGNS * (len(design) + 2)))
            self._renew(self.count if self._exact or calm else min(2 * self.count, most))
            return
        for _ in range(region.k + 2):  # while the pooled points still predict well, no new design is needed
            if not (taken and surprise > 0.6) or self._left() < 4 * self.count:
                break
            self.refit()
            problem = self.problem()
            gain, doubt = problem.prospects(
                problem.step(self._radius), self._radius, [m.scatter for m in self.models]
            )
            if gain < max(2 * _FADED * doubt, self._tolerance()):
                break
            taken, surprise = self._follow(problem, "ridge-path"), self._surprise

    def _adapt(
        self, model: Local, sizes: np.ndarray, shown: np.ndarray, taken: int, surprise: float, reach: float
    ) -> None:
        """Large enough for effects to stand out from noise, and small enough for a quadratic to fit."""
        noise, (least, most) = self.noise[0] / self.count**0.5, model.roughness
        if surprise < 0.2:
            scale = 0.5
        elif reach > 0.9 and surprise > 0.6:
            scale = 2.0 if taken > 1 else 1.4
        elif least > noise and reach < 0.9:
            scale = float(np.clip(2 * reach, 0.35, 0.8))
            scale = max(scale, min(0.8, (noise / least) ** 0.5))
        elif most < 0.3 * noise:
            scale = 1.3
        else:
            scale = 1.0
        bends = np.diag(model.surface.hessian)
        known = bends > 2 * model.curvature_errors
        sizes = np.maximum(np.where(known, bends, 0), 0.3 * sizes) + 1e-300
        usual = np.exp(np.log(sizes[shown]).mean()) if shown.any() else 0
        by = np.where(shown, scale * np.clip((usual / sizes) ** 0.3, 0.5, 2), 2.0 if scale >= 1 else 1.0)
        self._blind = bool((~shown & (self.region.resize(by) > 1.5)).any()) and not shown.any()

    def _tolerance(self) -> float:
        """A gain too small to go on for."""
        plan, level = self.terrain.plan, self.models[0].surface.level
        noise = self.sd[0] if self.count > 1 else 0.0
        small = np.clip(1e-3 * self.improvement, 0.002 * noise, 0.02 * noise) + 1e-7 * self.improvement
        precision = plan.aims[plan.study.optimize.output].precision if plan.study.optimize else None
        return float(min(small, precision.at(level) / 4 if precision else np.inf)) + 1e-12 * abs(level)
