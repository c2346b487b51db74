"""The steps of a pooled experiment.

No step looks at the budget, except to be cut short by it. So the runs of a small study are the first runs of
a large one, and a study that ends at any moment has spent them well.
"""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....acquisition.doubt import Doubt
from ....acquisition.levelled import levelled_runs
from ....acquisition.next_runs import next_runs
from ....analysis.findings import Findings
from ....campaign import Campaign, Decision, Ending, Point, Request, first_design, generator, savings
from ....campaign.estimates import data_at, having
from ....campaign.forecast import Cost
from ....campaign.pooled import REPEAT_EVERY, Nodes, PooledDesign, Runs, with_own_seeds
from ....campaign.time_left import Expected
from ....designs import spread
from ....designs.basis import Basis
from ....errors import InputError
from ....models.fitter import Fitter, polynomials
from ....models.kriging import KrigingSurrogate
from ....record.reasons import experiment as why
from ....record.reasons.common import Reason
from ....stats import scatter
from ....stats.estimators import Undefined
from ....stats.moments import ALL_EQUAL_REPLICATES, t_quantile
from ....stats.sample import Sample
from ....study.plan import Plan
from ....values import Setting, frozen
from ..strategy import Strategy
from . import conclusion, forecast
from .output import FEW_FACTORS, PooledOutput

# Of the runs so far, in one batch. The form may yet change, and the last steps must not crawl.
_GROWTH = (0.03, 0.7)
_GROWTH_ON_A_HUNCH = 0.25
# Where rounds are dear. The last few each aim at the end, and ever further past it.
_GROWTH_IN_ROUNDS, _ROUNDS, _LAST_ROUNDS = (0.06, 4), 8, 2
_MOST_ON_THE_WAY = 1.2  # of the runs so far, since an early model may be wild
_FEWEST_IN_A_BATCH, _INHERITED_SHARE = 8, 0.1
# Of the runs, that go to even points, where a hidden feature would show. Among more than a few factors they
# lie ever nearer the middle, and the share falls; but not where they must show a makeshift's misfit.
_EVEN_SHARE, _EVEN_SHARE_IF_A_MAKESHIFT = 0.15, 0.4
_SCOUTING = 0.8  # of the other runs, that put a polynomial's form to the test while the end is far
_SPARE_POINTS = 4  # beyond the richest form's terms, among the first
_FEWEST_RUNS = 60  # fewer tell too little of the variance for a stop to rest on
# As for a single mean: an output that has always been the same whole number may count a rare event, and a
# skewed one needs runs by the square of its skewness.
_NEVER_VARIED, _SKEW_RUNS, _MOST_SKEW_RUNS = 1000, 25, 3000
_NARROW = 0.02  # in codes: a jump is located once it lies in so narrow a band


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
        plan, self._bases = self.plan, _bases(self.plan)
        self._terms = len(self._bases[-1].terms)
        self._design, self._nodes = PooledDesign(campaign, self._terms), Nodes.of(plan)
        self._covering = max(
            plan.study.metamodel.check_points or 0, scatter.points_to_cover(len(plan.space.axes))
        )
        self._inherited = 0  # runs
        self._latest: tuple[int, dict[str, PooledOutput]] | None = None

    @property
    def points(self) -> list[Point]:
        return self._design.points

    def start(self) -> None:
        self.campaign.begin_as("pooled")
        self._inherited = self._design.inherit()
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
        return PooledOutput(plan, points, data, Fitter(seen, self._bases, aim.transform), self._nodes, even)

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
            return self._request(why.SpreadingRuns(), self._first_runs())
        return next(filter(None, map(self._for_a_jump, fits.values())), None)

    def for_the_fewest(self) -> Request | None:
        fewest = max(map(_fewest_runs, self._open()), default=0)
        if (lacking := fewest - self.campaign.submitted) <= 0:
            return None
        return self._request(why.TooFewRuns(), self._even_runs(min(self._most, lacking)))

    def for_precision(self) -> Request | None:
        fits, stop = self._open(), self.plan.study.stop
        short = [fit for fit in fits if not fit.is_precise]
        if stop.precision_of != "predictions" and not any(aim.precision for aim in self.plan.aims.values()):
            short = fits if "max_replicates" in stop.model_fields_set else []  # it was given runs to spend
        if not short:
            return None
        worst = max(short, key=lambda fit: fit.precision.ratio if fit.precision else 0)
        doubts = [each for fit in short for each in fit.doubts]
        if not (size := self._size(worst, doubts)):
            return None
        is_far = size >= int(_GROWTH[1] * self._base)
        even = self._even_part(short, size, is_whole=is_far or self.plan.in_rounds)
        rest = size - sum(count for _, count in even)
        if stop.precision_of == "effects" and self.plan.paired and self._design.room > 0:
            narrowing = self._levelled(rest)
        else:
            narrowing = self._scouting(short, int(_SCOUTING * rest), even) if is_far else []
            rest -= sum(count for _, count in narrowing)
            least = rest if self.plan.in_rounds else min(self._least, rest)
            narrowing += self._narrowing(doubts, range(least, rest), even + narrowing)
        if not narrowing:
            return None
        reason = why.Narrowing(worst.precision.shortfall()) if worst.precision else why.SpendingRuns()
        return self._request(reason, even, narrowing)

    def for_a_verdict(self) -> Request | None:
        if not (undecided := [fit for fit in self._open() if fit.state == "undecided"]):
            return None
        reason, size = (
            why.Undecided(undecided[0].judgement),
            max(self._least, int(_GROWTH[1] * self._base) // 6),
        )
        if lacking := self._design.new_even(self._covering - len(self._design.even)):
            return self._request(reason, [(each, 1) for each in lacking])
        doubts = [fit.doubt_of_validity() for fit in undecided]
        return self._request(reason, [], self._narrowing(doubts, range(size, max(size, self._most // 2))))

    def carry_out(self, request: Request) -> None:
        self._design.simulate(request.runs, request.state["even"])

    # The runs

    def _open(self) -> list[PooledOutput]:
        """The outputs that more runs could help: none, if one has no metamodel or a rejected one."""
        fits = self.refit_and_validate()
        is_lost = any(fit.state == "rejected" for fit in fits.values())
        return (
            [] if is_lost or self.plan.aims.keys() - self.plan.optional - fits.keys() else list(fits.values())
        )

    @property
    def _base(self) -> int:
        """The runs of which a batch is a share. Inherited ones say little of how many more it takes."""
        return self.campaign.submitted - int((1 - _INHERITED_SHARE) * self._inherited)

    @property
    def _most(self) -> int:
        growth = (_GROWTH_IN_ROUNDS if self.plan.in_rounds else _GROWTH)[1]
        return max(_FEWEST_IN_A_BATCH, int(growth * self._base))

    @property
    def _least(self) -> int:
        growth = (_GROWTH_IN_ROUNDS if self.plan.in_rounds else _GROWTH)[0]
        return max(math.ceil(growth * self._base), self.plan.parallel)

    def _size(self, worst: PooledOutput, doubts: list[Doubt]) -> int:
        """Of the next batch; 0 if the pending runs should do.

        The root of the runs overstates it, since runs go where they are needed, and so a batch may stop
        early. A round is planned whole: a long way is gone in equal ratios, and a short one overshot.
        """
        used, submitted = self.campaign.used, self.campaign.submitted
        need = used * worst.precision.ratio**2 - submitted if worst.precision else math.inf
        if not self.plan.in_rounds:
            need = min(need, _GROWTH_ON_A_HUNCH * used) if worst.rests_on_a_hunch else need
            return max(self._least, math.ceil(min(self._most, need)))
        if need > 0 and self.plan.study.stop.precision_of != "effects":
            need = sum(count for _, count in self._narrowing(doubts, range(math.ceil(min(need, 1e3 * used)))))
        if need <= 0 and submitted > used:
            return 0
        rounds = _ROUNDS - len(self.campaign.batches) - 1  # that are left, with this one
        if need > _GROWTH[1] * submitted and rounds > _LAST_ROUNDS:
            ratio = (1 + need / submitted) ** (1 / (rounds - _LAST_ROUNDS))
            need = submitted * float(np.clip(ratio - 1, _GROWTH[1], _MOST_ON_THE_WAY))
        else:
            need += _GROWTH_IN_ROUNDS[0] * max(_LAST_ROUNDS + 2 - rounds, 1) * (submitted + need)
        return max(math.ceil(min(need, self._most)), self._least)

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

    def _first_runs(self) -> Runs:
        design, simplest = self._design, len(self._bases[0].terms)
        size, have = -(-self._most // design.least), len(design.even)
        once, runs = [point.factors for point in design.even if point.worked == 1], Runs()
        for setting in design.new_even(max(size, simplest + 1 - have)):
            if len(runs) >= size and have > simplest:
                break
            runs.append((setting, 1))
            once.append(setting)
            have += 1
            if have > simplest and have % REPEAT_EVERY == 0 and design.least < min(2, self.plan.pilot):
                runs.append((once.pop(0), 1))
        return runs

    def _even_part(self, fits: list[PooledOutput], size: int, *, is_whole: bool) -> Runs:
        """Of a batch of this size, which otherwise will probably stop early."""
        share = _EVEN_SHARE * min(FEW_FACTORS / len(self.plan.space.axes), 1)
        share = _EVEN_SHARE_IF_A_MAKESHIFT if any(fit.is_a_makeshift for fit in fits) else share
        due = share * (self._base + size * (1 if is_whole else 0.6))
        return self._even_runs(
            min(int(due - sum(point.promised for point in self._design.even)), 2 * size // 3)
        )

    def _scouting(self, fits: list[PooledOutput], size: int, beside: Runs) -> Runs:
        doubts = list(filter(None, (fit.doubt_of_the_form() for fit in fits)))
        return self._narrowing(doubts, range(size, size), beside) if doubts and size else []

    def _even_runs(self, size: int) -> Runs:
        """So that the even points' averages are about equally well known. There are ever more such points."""
        design = self._design
        if size <= 0:
            return []
        wanted = max(self._covering, int(1.5 * (sum(point.promised for point in design.even) + size) ** 0.5))
        if self.plan.pilot == 1:
            return [(each, 1) for each in design.new_even(min(size, self._design.room))]
        new = design.new_even(min(wanted - len(design.even), size // design.least, self._design.room // 4))
        settings = [*(point.factors for point in design.even), *new]
        counts = np.array([point.promised - point.failed for point in design.even] + [0] * len(new))
        noise = self._noise_at(self.plan.space.values(settings))
        most = np.ceil(np.maximum((counts.sum() + size) * noise / noise.sum() - counts, 0)).astype(int)
        owners = np.repeat(np.arange(len(counts)), most)
        before = np.concatenate([count + np.arange(n) for count, n in zip(counts, most, strict=True)])
        more = np.bincount(
            owners[np.argsort(before / noise[owners], kind="stable")][:size], minlength=len(counts)
        )
        return [(settings[i], int(more[i])) for i in np.argsort(counts, kind="stable") if more[i]]

    def _noise_at(self, values: np.ndarray) -> np.ndarray:
        """Of a run, in what is asked, for the output that is worst off; within bounds of its usual size."""
        noise = np.full(len(values), 1e-100)
        for fit in self.refit_and_validate().values():
            if fit.aim.tolerance:
                allowed = fit.reach.target.at(fit.reach.sizes(fit.surrogate.interval(values)[0]))
                noise = np.maximum(noise, fit.fitter.noise.of_a_run(values) / allowed**2)
        return np.asarray(np.clip(noise / np.median(noise), 0.1, 10))

    def _narrowing(
        self, doubts: list[Doubt], size: range, beside: Sequence[tuple[Setting, int]] = ()
    ) -> Runs:
        """`beside` are other runs of the same batch."""
        space, is_once = self.plan.space, self.plan.pilot == 1
        beside = [*((point.factors, count) for point, count in self.campaign.pending().items()), *beside]
        every = [*(point.factors for point in self.points), *(each for each, _ in beside)]
        settings = list({frozen(each): each for each in every}.values())
        old, pending = space.encode(settings), Counter[object]()
        for setting, count in beside:
            pending[frozen(setting)] += count
        terms = max(len(fit.fitter.regression.basis.terms) for fit in self.refit_and_validate().values())
        picks = next_runs(
            doubts,
            old,
            size,
            steps=max(40, 4 * terms) * (2 if self.plan.in_rounds else 1),
            least=self._design.least,
            room=self._design.room,
            once=is_once,
            pending=[pending.get(frozen(each), 0) for each in settings],
        )
        known = {row.tobytes(): setting for row, setting in zip(old, settings, strict=True)}
        runs = [(known.get(row.tobytes()) or space.decode(row[None])[0], count) for row, count in picks]
        return [run for run in runs if not (is_once and self._design.has(run[0]))]

    def _levelled(self, size: int) -> Runs:
        space, counts = self.plan.space, {frozen(point.factors): point.promised for point in self.points}
        settings = [point.factors for point in self.points] + space.decode(self._nodes.edges)
        settings = list({frozen(each): each for each in settings}.values())
        bases = (fit.fitter.regression.basis for fit in self.refit_and_validate().values())
        X = max(bases, key=lambda each: len(each.terms)).matrix(space.values(settings))
        found = levelled_runs(X, np.array([counts.get(frozen(each), 0) for each in settings]), size)
        return [(settings[j], count) for j, count in found.items()]

    def _for_a_jump(self, fit: PooledOutput) -> Request | None:
        """Bisection: runs in the middle of the band in which a jump lies."""
        space, model = self.plan.space, fit.surrogate
        if not fit.aim.tolerance or not isinstance(model, KrigingSurrogate) or self._design.room <= 0:
            return None
        for jump, size in zip(model.jumps, model.jump_sizes, strict=True):
            if jump.high - jump.low > _NARROW:
                rng = generator(self.plan, f"jump {self.campaign.used}")
                coded = space.sample(2 * len(space.axes) - 1, rng)
                coded += np.outer((jump.low + jump.high) / 2 - coded @ jump.normal, jump.normal)
                settings = [each for each in space.decode(coded) if not self._design.has(each)]
                if settings:
                    values = space.values(settings)
                    noise = model.run_variance(values, model.interval(values)[0]).max()
                    count = (
                        1
                        if self.plan.pilot == 1
                        else int(np.clip(50 * noise / (size**2 + 1e-300), 2, self._most))
                    )
                    return self._request(
                        why.LocatingAJump(fit.data.output), [], [(each, count) for each in settings]
                    )
        return None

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
