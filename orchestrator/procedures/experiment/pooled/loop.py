"""The pooled experiment as one loop.

No step looks at the budget, except to be cut short by it. So the runs of a small study are the first runs of
a large one, and a study that ends at any moment has spent them well.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....analysis.findings import Findings
from ....analysis.metamodels import candidates
from ....analysis.metamodels.pooled import PooledKriging
from ....analysis.metamodels.protocol import Candidate, label_of
from ....analysis.standing import Standing, standing_of
from ....campaign import Campaign, Decision, Ending, Point, Request, first_design, generator, savings
from ....campaign.checks.failed_runs import Claim
from ....campaign.estimates import data_at, having
from ....campaign.forecast import Cost
from ....campaign.time_left import Expected
from ....designs import spread
from ....designs.basis import Basis
from ....errors import InputError, TimeIsUp
from ....limits import MAX_KRIGING_POINTS, MAX_POINTS
from ....record.public import BatchDetails, OutputProgress
from ....record.reasons.common import OutOfTime, Stated
from ....stats import scatter
from ....stats.kriging import LIKELIHOOD_POINTS
from ....stats.moments import t_quantile
from ....stats.sample import Sample
from ....study.plan import Plan
from ....values import Setting
from ...procedure import Procedure
from .. import effects
from ..design import OutOfBudget
from ..planners.prediction_error import MOST_KRIGING_POINTS
from . import conclusion, needs, placement
from .design import PooledDesign, Runs, key_of
from .placement import Outlook

_GROWTH = 0.5  # of the runs so far, at most, in one batch: the form and the variances may yet change
_FEWEST_IN_A_BATCH = 8
# At least, so that the last steps do not crawl; more for Kriging, whose refits are slow.
_LEAST_GROWTH, _LEAST_KRIGING_GROWTH = 0.02, 0.15
_REPEAT_EVERY = 4  # of the first runs, one in this many repeats a point, to tell noise from misfit
# Of the richest form, before any run leaves the even points: corners would mislead a plane.
_RUNS_A_TERM = 1.4
_SURVEYS_A_FACTOR = 2  # times the points that cover the region: more even ones would only slow Kriging
_INNER_NODES = 256
_KRIGING_RUNS = 3  # at a new point, so that its points stay few


class PooledExperiment(Procedure):
    takes_controls = True

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        plan = replace(campaign.plan, seeded_apart_from=first[0])
        super().__init__(campaign.under(plan), first)
        self._first, self._is_named = first, plan.study.design.kind != "auto"
        self._forms = {name: _forms(plan, name) for name in plan.outputs}
        self._bases = _bases(plan)
        self._terms = [len(basis.terms) for basis in self._bases.values()]
        self._survey = max(
            plan.study.metamodel.check_points or 0, scatter.points_to_cover(len(plan.space.axes))
        )
        self._design = PooledDesign(self.campaign, self._terms[-1])
        rng = generator(plan, "nodes")
        self._nodes = np.vstack([spread.edges(plan.space, rng), plan.space.sample(_INNER_NODES, rng)])
        self._witnesses: dict[str, np.ndarray] = {}  # each output's noisiest place, once it is needed
        self._latest: tuple[int, dict[str, Outlook]] | None = None

    def run(self) -> Ending:
        design, campaign = self._design, self.campaign
        try:
            design.start(self._first[0], 1 if self._is_named else min(2, self.plan.pilot))
            design.simulate([(each, 1) for each in self._first[1:] if self._is_named])
            design.make_estimable()
            while isinstance(step := campaign.choose(self._next_request), Request):
                design.new_even(step.state["even"] - len(design.even))
                self._witnesses = {name: np.array(each) for name, each in step.state["witnesses"].items()}
                self._expect()
                design.simulate(step.runs)
                design.make_estimable()
        except OutOfBudget:
            step = conclusion.out_of_budget(self.plan, self._outlooks(), campaign.used)
        except TimeIsUp as halt:
            campaign.collect_what_has_arrived()
            reason = (
                f"{halt.reason} So far, {conclusion.prospect(self.plan, self._outlooks(), campaign.used)}"
            )
            campaign.end(Ending("budget", OutOfTime(reason)), **self._progress())
            raise TimeIsUp(reason) from None
        return campaign.end(step, **self._progress())

    # The steps

    def _next_request(self) -> Request | Ending:
        if not (step := self._next_step(self._outlooks())):
            runs = sum(point.worked for point in self.shown())
            return conclusion.settled(self.plan, self._outlooks(), runs, len(self.shown()))
        witnesses = {name: each.tolist() for name, each in self._witnesses.items()}
        decision = Decision("replicate", Stated(step[0]), self._progress())
        return Request(step[1], decision, state={"even": self._design.planned, "witnesses": witnesses})

    def _next_step(self, outlooks: dict[str, Outlook]) -> tuple[str, Runs] | None:
        """Runs at even points show the misfit; the others go where they narrow the predictions most."""
        plan, used = self.plan, self.campaign.used
        most = max(_FEWEST_IN_A_BATCH, int(_GROWTH * used))
        standings = [each.standing for each in outlooks.values()]
        is_unfitted = not outlooks or any(name not in outlooks for name in plan.aims.keys() - plan.optional)
        is_early = len(self._design.even) < _RUNS_A_TERM * self._terms[-1] * (1 - 1 / _REPEAT_EVERY)
        if (is_unfitted and len(self._design.even) < 3 * self._terms[0] + self._survey) or is_early:
            runs = self._first_runs(most)
            if runs and (is_unfitted or not self._is_met(outlooks)):
                return "Spreading runs evenly over the region.", runs
        if is_unfitted or any(each.near_zero for each in outlooks.values()):
            return None
        enough = min(LIKELIHOOD_POINTS, _SURVEYS_A_FACTOR * self._survey * (len(plan.space.axes) + 1))
        has_room = len(self._design.even) < max(enough, 2 * self._terms[-1])
        open_ = [each for each in standings if needs.is_open(each, has_room=has_room)]
        if any(needs.is_lost(each, has_room=has_room) for each in standings):
            return None
        short = [each for each in outlooks.values() if not each.is_precise]
        fewest = max(needs.fewest_runs(each) for each in standings)
        if not self._can_converge:
            short = short or list(outlooks.values())
        reasons, batches = [], []
        share = most // 2 if short and (open_ or used < fewest) else most
        if open_ or used < fewest:
            size = max(needs.survey_runs(each, self._survey) for each in open_) if open_ else fewest - used
            batches.append(
                self._survey_runs(open_, min(share, max(size, self._least_batch(standings))), has_room)
            )
            reasons.append(needs.reason(open_))
        if short:
            batches.append(
                self._narrowing_runs(short, range(min(self._least_batch(standings), share), share))
            )
            worst = max(short, key=lambda each: each.ratio)
            reasons.append(f"{worst.shortfall()}. Adding runs where they narrow that most.")
        runs = [each for pair in itertools.zip_longest(*batches) for each in pair if each]
        if not runs and (runs := self._witness_runs(outlooks, most)):
            return "Adding runs where they scatter most, to see whether the metamodel holds there too.", runs
        return (reasons[-1], runs) if runs else None

    def _witness_runs(self, outlooks: dict[str, Outlook], most: int) -> Runs:
        runs = Runs()
        for name, outlook in outlooks.items():
            if (noisiest := outlook.noisiest()) is not None:
                coded = self._witnesses.setdefault(name, noisiest)
                setting = self.plan.space.decode(coded[None])[0]
                have = self._design.worked_at(setting)
                if (more := outlook.runs_to_witness(coded) - have) > _LEAST_GROWTH * self.campaign.used:
                    runs.append((setting, min(more, most)))
        return runs

    @property
    def _can_converge(self) -> bool:
        """A study that came here for want of runs spends them all, unless its means are known after all."""
        stop, is_aimed = self.study.stop.precision_of, any(aim.precision for aim in self.plan.aims.values())
        return stop == "predictions" or (stop == "means" and is_aimed)

    def _is_met(self, outlooks: dict[str, Outlook]) -> bool:
        """Among many factors a plane may be shown valid long before a quadratic has its points."""
        return len(self._design.even) >= 2 * self._survey and all(
            each.is_precise and each.standing.verdict.valid is not False for each in outlooks.values()
        )

    def _least_batch(self, standings: list[Standing]) -> int:
        is_slow = any(isinstance(each.model, PooledKriging) for each in standings)
        return math.ceil(self.campaign.used * (_LEAST_KRIGING_GROWTH if is_slow else _LEAST_GROWTH))

    def _first_runs(self, size: int) -> Runs:
        size = -(-size // self._design.least)
        runs, have = Runs(), len(self._design.even)
        once = [each for each in self._design.even if self._design.worked_at(each) == 1]
        for setting in self._design.new_even(max(size, self._terms[0] + 1 - have)):
            if len(runs) >= size and have > self._terms[0]:
                break
            runs.append((setting, 1))
            once.append(setting)
            have += 1
            if (
                have > self._terms[0]
                and have % (_REPEAT_EVERY - 1) == 0
                and self._design.least < self.plan.pilot
            ):
                runs.append((once.pop(0), 1))
        return runs

    def _survey_runs(self, open_: list[Standing], size: int, has_room: bool) -> Runs:
        """New points where they are lacking; else runs that make the misfits about equally well known."""
        least, have = self._design.least, len(self._design.even)
        is_once, is_kriging = self.plan.pilot == 1, any(isinstance(e.model, PooledKriging) for e in open_)
        count, each = min(self._survey - have, -(-size // least)), 1
        if has_room and (is_once or any(e.lacks_points or e.is_short_of_points for e in open_)):
            count = min(-(-size // least), max(count, math.ceil(_GROWTH * have)))
            each = 1 if is_once else size // count
        runs = [(setting, each) for setting in self._design.new_even(max(count, 0))]
        size -= max(each, least) * len(runs)
        settings = self._design.even[: None if is_kriging else self._survey]
        if is_once or size <= 0:
            return runs
        counts = np.array([self._design.worked_at(each) for each in settings])
        order = needs.repeats(open_, self.plan.space.values(settings), counts, size)
        return runs + [(settings[i], 1) for i in order]

    def _narrowing_runs(self, short: list[Outlook], size: range) -> Runs:
        space, points = self.plan.space, self.shown()
        is_kriging = any(isinstance(each.standing.model, PooledKriging) for each in short)
        room = (MOST_KRIGING_POINTS if is_kriging else MAX_POINTS) - len(points)
        if not is_kriging and self._forms[self.plan.outputs[0]][-1].kind == "kriging":
            room = max(MAX_KRIGING_POINTS - LIKELIHOOD_POINTS, 4 * self._terms[-1]) - len(points)
        old = space.encode([point.factors for point in points])
        known = {row.tobytes(): point.factors for row, point in zip(old, points, strict=True)}
        least = max(self._design.least, min(_KRIGING_RUNS, self.plan.pilot) if is_kriging else 1)
        picks = placement.next_runs(short, self._nodes, old, size, least, room=room)
        for row, _ in picks:
            if row.tobytes() not in known:
                known[row.tobytes()] = space.decode(row[None])[0]
        runs = [(known[row.tobytes()], count) for row, count in picks]
        return [run for run in runs if self.plan.pilot > 1 or not self._design.has(run[0])]

    def _outlooks(self) -> dict[str, Outlook]:
        """Snapshots ask too, so they are kept until a run is used."""
        if self._latest is None or self._latest[0] != self.campaign.used:
            self._latest = None
            found = {name: self._outlook(name) for name in self.plan.outputs}
            self._latest = self.campaign.used, {name: each for name, each in found.items() if each}
        return self._latest[1]

    def _having(self, name: str) -> list[Point]:
        return having(self.plan, name, self.shown(), min(2, self._design.least))

    def _outlook(self, name: str) -> Outlook | None:
        plan, stop = self.plan, self.study.stop
        if not (points := self._having(name)):
            return None
        rows = {key_of(point.factors): i for i, point in enumerate(points)}
        even = np.array([rows[key] for key in map(key_of, self._design.even) if key in rows], int)
        at_once = stop.confidence if stop.simultaneous else None
        data, forms = data_at(plan, name, points), self._forms[name]
        plain = savings.of_runs(data).sample
        standing = standing_of(data, plain, plan.aims[name], forms, self._bases, even, self._survey, at_once)
        return Outlook(standing, self._nodes, stop.max_replicates) if standing else None

    def _progress(self) -> BatchDetails:
        outputs: dict[str, OutputProgress] = {
            name: each.worst()
            | {"metamodel": label_of(each.standing.model), "verdict": each.standing.verdict.state}
            for name, each in self._outlooks().items()
        }
        return {"points": len(self.shown()), "outputs": outputs}

    def _expect(self) -> None:
        if not self._can_converge:
            self.campaign.expected = Expected(self.study.stop.max_replicates)

    # What every procedure answers

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The design that the study names, or else as many even points as the simplest form has terms."""
        budget, terms = plan.study.stop.max_replicates, [len(b.terms) for b in _bases(plan).values()]
        if plan.study.design.kind == "auto":
            settings = list(
                itertools.islice(
                    spread.even_settings(plan.space, generator(plan, "even"), terms[-1]), terms[0] + 1
                )
            )
        else:
            settings = first_design.asked_for(plan, lambda plan, rng: np.empty(0))
        if budget < (needed := max(len(settings), min(terms[0] + 1, plan.space.size) + (plan.pilot > 1))):
            raise InputError(
                f"stop.max_replicates: {budget:,} is less than the pilot, which takes {needed:,.0f} with a "
                "single run at most points. Raise it, or use fewer factors, points or terms."
            )
        return settings

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        runs = needs.forecast(plan, len(next(iter(_bases(plan).values())).terms), samples)
        if plan.study.stop.precision_of != "predictions":
            return Cost(
                runs, "Its runs are too few for a pilot, and will be pooled. Precise predictions need"
            )
        return Cost(runs)

    def shown(self) -> list[Point]:
        return self._design.points

    def claims(self, findings: Findings) -> Iterator[Claim]:
        for name, outlook in self._outlooks().items():
            yield from effects.claims(outlook.standing.model, self._having(name))

    def describe(self, findings: Findings) -> None:
        findings.private["precision_of"] = "predictions"
        if self._is_named and (note := first_design.note(self.plan, self._first)):
            findings.warnings.add("design-moved", note)
        entries = dict(zip(self.shown(), findings.points, strict=True))
        for name, outlook in self._outlooks().items():
            standing, points = outlook.standing, self._having(name)
            model, data = standing.model, standing.data
            findings.add_metamodel(model, standing.verdict, standing.saved(is_precise=outlook.is_precise))
            findings.add_diagnostics(data, model, self.campaign.locator(data, points))
            if data.has_own_values and not (data.is_binary or data.deterministic):
                # A few runs are no guide to their own variance.
                df = standing.noise.function.df
                halves = (
                    t_quantile(int(df), data.confidence) * np.sqrt(model.chance)
                    if df
                    else model.chance * np.nan
                )
                for point, half in zip(points, halves.tolist(), strict=True):
                    if point.worked < self.plan.floor:
                        mean = entries[point]["outputs"][name]
                        mean["low"], mean["high"] = mean["mean"] - half, mean["mean"] + half


def _forms(plan: Plan, name: str) -> list[Candidate]:
    transform = plan.aims[name].transform
    forms = candidates.simplest_first(plan.space, plan.kind, transform, plan.study.metamodel)
    return forms + ([Candidate(candidates.LAST_RESORT, transform)] if plan.kind == "auto" else [])


def _bases(plan: Plan) -> dict[str, Basis]:
    kinds = [each.kind for each in _forms(plan, plan.outputs[0]) if each.kind != candidates.LAST_RESORT]
    terms = plan.study.metamodel.terms or ()
    return {kind: Basis(plan.space, kind, terms) for kind in dict.fromkeys(kinds or ["linear"])}
