"""The adaptive experiment: simulate, refit, and go on until the answer is valid and precise."""

import math
from typing import Any

import numpy as np

from .. import wording
from ..analysis.data import Notes
from ..analysis.findings import Findings
from ..analysis.kriged import Kriged
from ..analysis.ladder import Rung
from ..analysis.polynomial import Polynomial, label
from ..designs import adaptive
from ..designs.basis import POLYNOMIALS, Basis
from ..driver.driver import Driver
from ..driver.point import Point
from ..stats.moments import ALL_EQUAL_REPLICATES
from ..study.plan import Plan
from ..study.values import Setting
from . import allocation, assessment, endings, filling, opening
from .assessment import Standing
from .base import Ending, Procedure, generator
from .one_at_a_time import OneAtATime

Standings = dict[str, Standing]

_RICHNESS = (*POLYNOMIALS, "terms", "kriging")
_KRIGING_ROUNDS = 6  # sets of check points; each further try would make a lucky pass likelier


class Experiment(Procedure):
    """Each step returns None if it is not called for, and else whether the budget allowed it."""

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver)
        options = self.study.metamodel
        if plan.listed is None:
            about = [self.study.design.model_dump(), plan.kind, options.terms, options.validation]
            first = self.remembered(about, lambda: first)
        self.design = [driver.point(setting, "design") for setting in first]
        self.checks: list[Point] = []
        self._rule = allocation.rule_of(plan)
        self._one_at_a_time = OneAtATime(plan, driver)
        self._ladders = {name: assessment.rungs_of(plan, name) for name in assessment.judged_outputs(plan)}
        self._notes = Notes()
        self._checked = False  # whether this design's check points have been simulated
        self._stage = self._round = 0
        self._last: tuple[Any, Standings] = (None, {})

    def shown(self) -> list[Point]:
        return self.design + self.checks

    def run(self) -> Ending:
        affordable = self.fill(self.design, self.plan.pilot)
        while affordable and (outcome := self._step()) is not None:
            affordable = outcome
        if not affordable and self._kriged(self._assess()) and self._round < _KRIGING_ROUNDS:
            self._promote_checks()  # they can no longer prove the model, but they can improve it
        standings = self._assess()
        ending = endings.ending(self.plan, standings, self.shown(), self._rule, self._floor(), affordable)
        self._note(standings, ending[0], ending[1])
        return ending

    def _step(self) -> bool | None:
        self.driver.check_interrupt()
        standings = self._assess()
        steps = (self._remedy, self._check, self._raise_floors, self._fill_in, self._sharpen, self._decide)
        return next((done for step in steps if (done := step(standings)) is not None), None)

    def describe(self, findings: Findings) -> None:
        standings, points = self._assess(), self._analyzed()
        findings.notes.extend(self._notes)
        for name, standing in standings.items():
            if standing.model and standing.verdict:
                findings.add_metamodel(standing.model, standing.verdict)
                if standing.is_("unjudged") and name in self._ladders:
                    findings.notes.add(
                        "unvalidated",
                        f"{name}: the metamodel is not validated, since {standing.verdict.reason}. "
                        "Add points, or set metamodel.check_points.",
                    )
            elif self.plan.kind == "none" and points[0] is self.design[0]:
                findings.add_differences(standing.data)
            findings.add_diagnostics(standing.data, standing.model, self.locator(standing.data, points))

    # Where things stand

    def _analyzed(self) -> list[Point]:
        return [point for point in self.shown() if point.worked >= min(2, self.plan.pilot)]

    def _rung(self, name: str) -> Rung | None:
        """An output that is not judged follows the richest of those that are."""
        if name in self._ladders:
            return self._ladders[name][0]
        kind = self.plan.kind
        if kind == "auto":
            kind = max(
                (rungs[0][0] for rungs in self._ladders.values()), key=_RICHNESS.index, default="linear"
            )
        return None if kind == "none" else (kind, self.plan.aims[name].transform)

    def _assess(self) -> Standings:
        rungs = {name: self._rung(name) for name in self.plan.outputs}
        key = (self.driver.used, len(self.design), self._checked, rungs)
        if key == self._last[0]:
            return self._last[1]
        self._last = (None, {})  # frees the old copy of the replicates before the new one is made
        points, standings = self._analyzed(), {}
        if size := sum(point.role == "design" for point in points):
            for name, rung in rungs.items():
                standings[name] = assessment.fitted(self.plan, self.data(name, points, size), rung)
        settled = all(each.is_precise for each in standings.values()) and not self._floors(standings)
        notes = Notes()
        for name, standing in standings.items():
            if standing.model is not None:
                standing.verdict = assessment.judge(
                    self.plan,
                    standing.model,
                    notes,
                    settled=settled,
                    hasty=len(self._ladders.get(name, ())) > 1,
                    unchecked=not self._checked and self._wants_checks(tested=True) != 0,
                )
        self._notes, self._last = notes, (key, standings)
        return standings

    def _kriged(self, standings: Standings) -> list[Kriged]:
        return [
            m
            for name in self._ladders
            if name in standings and isinstance(m := standings[name].model, Kriged)
        ]

    def _note(self, standings: Standings, decision: str, reason: str) -> None:
        outputs: dict[str, dict[str, Any]] = {}
        for name, each in standings.items():
            outputs[name] = each.precision.worst() if each.precision else {}
            if each.model and each.verdict:
                outputs[name] |= {"metamodel": each.model.label, "verdict": each.verdict.state}
        self.record(decision, reason, points=len(self._analyzed()), outputs=outputs)

    # Steps

    def _remedy(self, standings: Standings) -> bool | None:
        """Move a rejected metamodel up its ladder, adding points if the next one needs them."""
        for name, rungs in self._ladders.items():
            standing = standings[name]
            if not (standing.is_("rejected") and standing.model and standing.verdict):
                continue
            why = f"{name}: the {standing.model.label} is rejected: {standing.verdict.reason}."
            if isinstance(standing.model, Kriged):
                if self.checks and self.plan.listed is None and self._round < _KRIGING_ROUNDS:
                    self._note(standings, "promote-checks", f"{why} Its check points join the design.")
                    self._promote_checks()
                    return True
                continue
            while len(rungs) > 1:
                kind, transform = rungs.pop(1)
                if transform == "log" and standing.data.sample.means.min() <= 0:
                    continue
                if kind == "kriging" or self.plan.listed is None or not self._lacks_points(kind):
                    rungs[0] = (kind, transform)
                    self._note(standings, "remedy", f"{why} Trying the {label(kind, transform)}.")
                    if self._make_room_for(kind):
                        return True
                    rungs[0] = (standing.model.kind, standing.model.scale.name)
                    rungs.insert(1, (kind, transform))
                    return False
        return None

    def _lacks_points(self, kind: str) -> bool:
        settings = [point.factors for point in self.design]
        return bool(opening.lacks_points(self.plan, Basis(self.plan.space, kind), settings))

    def _make_room_for(self, kind: str) -> bool:
        if kind == "kriging":
            self._promote_checks()
        elif self._lacks_points(kind):
            space, known = self.plan.space, [point.factors for point in self.shown()]

            def make() -> list[Setting]:
                coded, rng = space.code(space.values(known)), generator(self.plan, "augment")
                return space.decode(adaptive.augmentation(space, coded, Basis(space, kind), rng))

            added = self.remembered(["augment", kind, known], make)
            if len(added) * self.plan.pilot > self.driver.remaining:
                return False
            self._promote_checks()
            return self._open(added, "design")
        return True

    def _promote_checks(self) -> None:
        for point in self.checks:
            point.role = "design"
        self.design, self.checks, self._checked = self.design + self.checks, [], False

    def _open(self, settings: list[Setting], role: str) -> bool:
        """Simulate the pilot at those of these points that are new, if the budget covers them all."""
        have = {tuple(point.factors.items()) for point in self.shown()}
        settings = [setting for setting in settings if tuple(setting.items()) not in have]
        if len(settings) * self.plan.pilot > self.driver.remaining:
            return False
        points = [self.driver.point(setting, role) for setting in settings]
        (self.checks if role == "check" else self.design).extend(points)
        return self.fill(points, self.plan.pilot)

    def _wants_checks(self, *, tested: bool) -> int | None:
        """How many; None for the default. A rule that is a test has none, until it falls back on `tested`."""
        options = self.study.metamodel
        if not self._ladders or len(self.design) >= math.prod(axis.size for axis in self.plan.space.axes):
            return 0
        if options.check_points is not None:
            return options.check_points
        return None if self.plan.listed is None and (options.validation == "tolerance" or tested) else 0

    def _check(self, standings: Standings) -> bool | None:
        count = self._wants_checks(tested=bool(self._notes.items))
        if self._checked or count == 0 or self._kriged(standings):
            return None
        space, known = self.plan.space, [point.factors for point in self.design]
        models = [m for name in self._ladders if isinstance(m := standings[name].model, Polynomial)]
        basis = max((model.basis for model in models), key=lambda each: len(each.terms))
        size = count or adaptive.default_checks(space)

        def make() -> list[Setting]:
            coded, rng = space.code(space.values(known)), generator(self.plan, "check")
            return space.decode(adaptive.check_points(space, coded, basis, size, rng))

        return self._open_checks(standings, self.remembered(["check", basis.names, size, known], make))

    def _open_checks(self, standings: Standings, settings: list[Setting]) -> bool:
        where = wording.count(len(settings), "point")
        self._note(
            standings, "check", f"Simulating {where} off the design, to see how well the metamodel predicts."
        )
        self._checked = self._open(settings, "check")
        return self._checked

    def _floor(self) -> int:
        """Inverting the covariance of n averages takes more than n replicates."""
        return max(self.plan.floor, len(self.design) + 3 if allocation.needs_balance(self.plan) else 0)

    def _floors(self, standings: Standings) -> dict[Point, int]:
        """The points that have too few replicates to be believed, and the counts that they should get."""
        points = self._analyzed()
        counts = np.array([point.worked for point in points], int)
        unvarying = np.zeros(len(points), bool)
        for name, each in standings.items():
            effects = each.precision.weights if each.precision else None
            if each.precision and effects is not None:
                unvarying |= (effects[each.precision.errors.se == 0] != 0).any(axis=0)
            if self.plan.aims[name].tolerance:
                unvarying |= each.data.sample.squares == 0
            if each.precision and self.plan.kind == "none" and len(points) > 1:
                level = each.data.differences().se == 0
                unvarying |= np.concatenate([[level.any()], level])
        unvarying &= not self.study.simulator.deterministic
        wanted = np.maximum(self._floor(), unvarying * np.minimum(2 * counts, ALL_EQUAL_REPLICATES))
        if self._rule == "equal" and points:
            wanted[:] = max(wanted.max(), counts.max())
        return {p: int(n) + p.failed for p, n in zip(points, wanted, strict=True) if n > p.worked}

    def _raise_floors(self, standings: Standings) -> bool | None:
        if not (wanted := self._floors(standings)):
            return None
        why = (
            f"Bringing {wording.count(len(wanted), 'point')} up to the fewest replicates that can be believed"
        )
        if all(point.worked >= self._floor() for point in wanted) and self._rule != "equal":
            why = (
                "Some replicates are all equal so far, "
                "which may only mean that a rare event has not happened yet"
            )
        self._note(standings, "replicate", f"{why}.")
        return self.grow(wanted)

    def _fill_in(self, standings: Standings) -> bool | None:
        """Kriging's turn: add points and replicates until it expects to pass, then try it on fresh points."""
        models, count = self._kriged(standings), self._wants_checks(tested=False)
        if not models or self._checked or count == 0:
            return None
        space, budget = self.plan.space, self.study.stop.max_replicates
        nodes = filling.nodes_for(models[0], generator(self.plan, f"nodes {len(self.design)}"))
        outlooks = [filling.Outlook(m, self.plan.aims[m.data.output], nodes, budget) for m in models]
        if self.plan.listed is None:
            lacking = opening.space_filling_size(space) - len(self.design)
            if len(new := filling.spread(models[0], nodes, lacking)) and not self._round:
                self._note(
                    standings, "add-points", f"Spreading {wording.count(len(new), 'point')} over the gaps."
                )
                return self._open(space.decode(new), "design")
            gap = max(outlook.gaps().max() for outlook in outlooks)
            if gap > 0.5 * 0.7**self._round and (done := self._extend(standings, outlooks, gap)) is not None:
                return done
        if not all(each.is_precise for each in standings.values()):
            return None
        self._round += 1
        places = filling.check_points(outlooks, count or filling.default_checks(models[0]))
        return self._open_checks(standings, space.decode(places))

    def _extend(self, standings: Standings, outlooks: list[filling.Outlook], gap: float) -> bool | None:
        floor, before = self.plan.floor, self.driver.used
        size = min(max(2 * floor, before // 4), self.driver.remaining)
        places, counts = filling.next_batch(outlooks, floor, size)
        more = {p: int(n) + p.failed for p, n in zip(self.design, counts, strict=True) if n > p.worked}
        if not len(places) and not more:
            return None
        self._note(
            standings,
            "add-points" if len(places) else "replicate",
            f"Between the points Kriging may be off by {wording.number(gap, 2)} tolerances. "
            "That falls fastest "
            f"with {wording.count(len(places), 'new point')} and more replicates at {len(more):,}.",
        )
        self.grow(more)
        done = self._open(self.plan.space.decode(places), "design") and self.fill(self.design, floor)
        return done if self.driver.used > before or not done else None

    def _sharpen(self, standings: Standings) -> bool | None:
        precisions = [each.precision for each in standings.values() if each.precision]
        if all(each.is_precise for each in standings.values()):
            return None
        worst = max(precisions, key=lambda each: each.ratios.max())
        self._note(standings, "replicate", f"{worst.shortfall()}. Adding replicates ({self._rule}).")
        most = min(self.driver.used // 2 + 1, self.driver.remaining)
        by_ones = self._rule == "one-at-a-time" and worst.weights is None
        if by_ones and self._one_at_a_time.batch(self.shown(), most):
            return True
        self._stage += 1
        return self._grow_to(allocation.next_counts(precisions, self._rule, self._stage - 1, self._floor()))

    def _decide(self, standings: Standings) -> bool | None:
        open_ = [each for each in standings.values() if each.is_("undecided")]
        if not open_ or endings.is_hopeless(self.plan, standings):
            return None
        wanted = []
        for each in open_:
            assert each.verdict and each.model
            sample = each.data.sample
            wanted.append(allocation.to_decide(sample, each.verdict, self._rule, 1.6 * sample.counts.sum()))
            why = (
                f"{each.data.output}: the {each.model.label} is neither shown valid nor rejected: "
                f"{each.verdict.reason}."
            )
        self._note(standings, "replicate", f"{why} Adding replicates where they settle that.")
        return self._grow_to(np.max(wanted, axis=0))

    def _grow_to(self, counts: np.ndarray) -> bool:
        return self.grow({p: int(n) + p.failed for p, n in zip(self.shown(), counts, strict=True)})
