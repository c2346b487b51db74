"""The steps of a pooled experiment.

No step looks at the budget, except to be cut short by it. So the runs of a small study are the first runs of
a large one, and a study that ends at any moment has spent them well.
"""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....analysis.findings import Findings
from ....campaign import Campaign, Decision, Ending, Point, Request, first_design, generator, savings
from ....campaign.estimates import data_at, having
from ....campaign.forecast import Cost
from ....campaign.pooled import PooledDesign, Runs, with_own_seeds
from ....campaign.time_left import Expected
from ....designs import spread
from ....designs.basis import Basis
from ....errors import InputError
from ....models.fitter import Fitter, polynomials
from ....record.reasons import experiment as why
from ....record.reasons.common import Reason
from ....stats.estimators import Undefined
from ....stats.moments import ALL_EQUAL_REPLICATES, t_quantile
from ....stats.sample import Sample
from ....study.plan import Plan
from ....values import Setting
from ..strategy import Strategy
from . import conclusion, forecast
from .batches import BatchSizes
from .output import PooledOutput
from .placing import Placing

_SCOUTING = 0.8  # of the other runs, that put a polynomial's form to the test while the end is far
_SPARE_POINTS = 4  # beyond the richest form's terms, among the first
_FEWEST_RUNS = 60  # fewer tell too little of the variance for a stop to rest on
# As for a single mean: an output that has always been the same whole number may count a rare event, and a
# skewed one needs runs by the square of its skewness.
_NEVER_VARIED, _SKEW_RUNS, _MOST_SKEW_RUNS = 1000, 25, 3000


class Pooled(Strategy):
    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The design that the study names, or else as many even points as the simplest form has terms."""
        budget, terms = plan.study.stop.max_replicates, [len(each.terms) for each in _bases(plan)]
        if plan.study.design.kind == "auto":
            even = spread.even_settings(plan.space, generator(plan, "even"), terms[-1])
            settings = list(itertools.islice(even, terms[0] + 1))
        else:
            settings = first_design.asked_for(plan, lambda plan, rng: np.empty(0))
        repeats = 1 if plan.pilot > 1 else 0
        if budget < (needed := max(len(settings), min(terms[0] + 1, plan.space.size) + repeats)):
            raise InputError(
                f"stop.max_replicates: {budget:,} is less than the pilot, which takes {needed:,.0f} with a "
                "single run at most points. Raise it, or use fewer factors, points or terms."
            )
        return settings

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return forecast.runs(plan, _bases(plan), samples, _FEWEST_RUNS)

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign := with_own_seeds(campaign, first[0]), first)
        self._bases = _bases(self.plan)
        self._terms = len(self._bases[-1].terms)
        self._design, self._sizes = PooledDesign(campaign, self._terms), BatchSizes(campaign)
        self._placing = Placing(campaign, self._design, self._sizes, self.refit_and_validate)
        self._covering = self._placing.covering
        self._latest: tuple[int, dict[str, PooledOutput]] | None = None

    @property
    def points(self) -> list[Point]:
        return self._design.points

    def start(self) -> None:
        self.campaign.begin_as("pooled")
        self._sizes.inherited = self._design.inherit()
        if self.plan.in_rounds:  # with all the even points that any ending takes
            named = [] if self.plan.study.design.kind == "auto" else self.first
            self._design.first_round(max(self._covering, self._terms + _SPARE_POINTS), _FEWEST_RUNS, named)
        elif self.plan.study.design.kind == "auto":
            self._design.start(self.first[0], min(2, self.plan.pilot), is_even=True)
        else:
            self._design.start(self.first[0], 1, is_even=False)
            self._design.simulate([(each, 1) for each in self.first[1:]])

    def refit_and_validate(self) -> dict[str, PooledOutput]:
        if self._latest is None or self._latest[0] != self.campaign.used:
            self._latest, found = None, {}
            for name in self.plan.outputs:
                with contextlib.suppress(Undefined):
                    found[name] = self._refit(name)
            self._latest = self.campaign.used, found
        return self._latest[1]

    def _refit(self, name: str) -> PooledOutput:
        plan, aim = self.plan, self.plan.aims[name]
        if not (points := having(plan, name, self.points, min(2, self._design.least))):
            raise Undefined("no point has it")
        data = data_at(plan, name, points)
        seen = replace(
            data.observations(),
            plain=savings.of_runs(data).sample,
            target=aim.precision or aim.tolerance,
            all_at_once=plan.study.stop.confidence if plan.study.stop.simultaneous else None,
        )
        even = sum(point.used > 0 for point in self._design.even)
        return PooledOutput(
            plan, points, data, Fitter(seen, self._bases, aim.transform), self._placing.nodes, even
        )

    # The steps

    def for_a_metamodel(self) -> Request | None:
        """Runs go singly to even points until those support every form: corners would mislead a plane."""
        fits, even = self.refit_and_validate(), len(self._design.even)
        is_unfitted = any(name not in fits for name in self.plan.aims.keys() - self.plan.optional) or not fits
        is_met = even >= 2 * self._covering and all(
            fit.is_precise and fit.state != "rejected" for fit in fits.values()
        )
        if (is_unfitted and even < 3 * self._terms + self._covering) or (
            even < self._terms + _SPARE_POINTS and not is_met
        ):
            return self._request(why.SpreadingRuns(), self._placing.first_runs(len(self._bases[0].terms)))
        for name, fit in fits.items():
            if runs := self._placing.bisecting(fit):
                return self._request(why.LocatingAJump(name), [], runs)
        return None

    def for_the_fewest(self) -> Request | None:
        fewest = max(map(_fewest_runs, self._open()), default=0)
        if (lacking := fewest - self.campaign.submitted) <= 0:
            return None
        return self._request(why.TooFewRuns(), self._placing.even_runs(min(self._sizes.most, lacking)))

    def for_precision(self) -> Request | None:
        fits, stop = self._open(), self.plan.study.stop
        short = [fit for fit in fits if not fit.is_precise]
        if stop.precision_of != "predictions" and not any(aim.precision for aim in self.plan.aims.values()):
            short = fits if "max_replicates" in stop.model_fields_set else []  # it was given runs to spend
        if not short:
            return None
        worst = max(short, key=lambda fit: fit.precision.ratio if fit.precision else 0)
        doubts = [each for fit in short for each in fit.doubts]
        if not (size := self._sizes.for_precision(worst, partial(self._placing.narrowing, doubts))):
            return None
        is_far = size >= self._sizes.long_step
        even = self._placing.even_part(short, size, is_whole=is_far or self.plan.in_rounds)
        rest = size - sum(count for _, count in even)
        if stop.precision_of == "effects" and self.plan.paired and self._design.room > 0:
            narrowing = self._placing.levelled(rest)
        else:
            narrowing = self._placing.scouting(short, int(_SCOUTING * rest), even) if is_far else []
            rest -= sum(count for _, count in narrowing)
            least = rest if self.plan.in_rounds else min(self._sizes.least, rest)
            narrowing += self._placing.narrowing(doubts, range(least, rest), even + narrowing)
        if not narrowing:
            return None
        reason = why.Narrowing(worst.precision.shortfall()) if worst.precision else why.SpendingRuns()
        return self._request(reason, even, narrowing)

    def for_a_verdict(self) -> Request | None:
        if not (undecided := [fit for fit in self._open() if fit.state == "undecided"]):
            return None
        reason, size = (
            why.Undecided(undecided[0].judgement),
            max(self._sizes.least, self._sizes.long_step // 6),
        )
        if lacking := self._design.new_even(self._covering - len(self._design.even)):
            return self._request(reason, [(each, 1) for each in lacking])
        doubts = [fit.doubt_of_validity() for fit in undecided]
        return self._request(
            reason, [], self._placing.narrowing(doubts, range(size, max(size, self._sizes.most // 2)))
        )

    def carry_out(self, request: Request) -> None:
        self._design.simulate(request.runs, request.state["even"])

    def _open(self) -> list[PooledOutput]:
        """The outputs that more runs could help: none, if one has no metamodel or a rejected one."""
        fits = self.refit_and_validate()
        is_lost = any(fit.state == "rejected" for fit in fits.values())
        return (
            [] if is_lost or self.plan.aims.keys() - self.plan.optional - fits.keys() else list(fits.values())
        )

    def _request(
        self, reason: Reason, even: Runs, others: Sequence[tuple[Setting, int]] = ()
    ) -> Request | None:
        """The two kinds are mixed, in case the budget ends within them."""
        places = [
            ((i + 0.5) / len(own), own is even, run) for own in (even, others) for i, run in enumerate(own)
        ]
        places.sort(key=lambda each: each[0])
        state = {"even": [i for i, (_, is_even, _) in enumerate(places) if is_even]}
        return (
            Request([run for *_, run in places], Decision("replicate", reason), state=state)
            if places
            else None
        )

    # The result

    def ending(self, *, finished: bool) -> Ending:
        return conclusion.ending(self.plan, self.refit_and_validate(), self.points, finished=finished)

    def expected(self) -> Expected | None:
        """It is made once for each decision, when somebody asks, and from the fits that are at hand."""
        campaign, plan, stop = self.campaign, self.plan, self.plan.study.stop
        if not any(aim.precision for aim in plan.aims.values()):
            is_spent = stop.precision_of != "predictions" and "max_replicates" in stop.model_fields_set
            return Expected(stop.max_replicates) if is_spent else campaign.expected
        if self._latest and not (campaign.expected and campaign.expected.spread):
            used, fits = self._latest
            campaign.expected = forecast.expected(plan, fits, used, _FEWEST_RUNS) or Expected(0, is_open=True)
        return campaign.expected

    def describe(self, findings: Findings) -> None:
        if self.plan.study.stop.precision_of == "means":
            findings.private["precision_of"] = "predictions"
        if self.plan.seeded_apart_from is not None and not self.plan.study.simulator.deterministic:
            findings.private["seeds_by_default"] = "independent"
        entries = dict(zip(self.points, findings.points, strict=True))
        for name, fit in self.refit_and_validate().items():
            assert fit.model and fit.verdict
            data, noise = fit.data, fit.fitter.noise
            findings.add_metamodel(fit.model, fit.verdict, fit.saved())
            if fit.has_misfit and self.plan.study.stop.precision_of == "effects":
                findings.warnings.add(
                    "aliased",
                    f"{name}: the runs show a misfit, and with pooled runs the coefficients' intervals do "
                    "not allow for the terms that are left out. A replicated design parts them: remove "
                    'allocation = "pooled", or give a larger budget and run with --fresh.',
                )
            for each in fit.exceptions():
                findings.warnings.add("precision-unreachable", self.campaign.word(each))
            if data.has_own_values and not (data.is_binary or data.deterministic):
                # A few runs are no guide to their own variance.
                t = t_quantile(max(int(noise.df), 1), data.confidence) if noise.df else math.nan
                for point, half in zip(fit.points, (t * np.sqrt(noise.variances)).tolist(), strict=True):
                    if point.worked < self.plan.floor:
                        mean = entries[point]["outputs"][name]
                        mean["low"], mean["high"] = mean["mean"] - half, mean["mean"] + half


def _fewest_runs(fit: PooledOutput) -> int:
    sample = fit.data.sample
    if fit.data.deterministic:
        return 0
    if not fit.aim.tolerance:
        return _FEWEST_RUNS
    if not sample.squares.any():
        return ALL_EQUAL_REPLICATES if (sample.values % 1).any() else _NEVER_VARIED
    return max(_FEWEST_RUNS, min(int(_SKEW_RUNS * fit.fitter.noise.moments[0] ** 2), _MOST_SKEW_RUNS))


def _bases(plan: Plan) -> list[Basis]:
    if plan.kind in ("auto", "kriging"):
        return polynomials(plan.space)
    return [Basis(plan.space, plan.kind, plan.study.metamodel.terms or ())]
