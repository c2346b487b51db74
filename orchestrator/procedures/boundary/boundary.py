"""Level-set estimation: Kriging of each limited output, with runs where its interval straddles the limit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...acquisition.targeted import Target
from ...analysis.findings import Findings
from ...analysis.precision import normal_quantile
from ...campaign import Campaign, Ending, Request, generator
from ...campaign.estimates import data_at, having
from ...campaign.forecast import VAGUE, Cost
from ...models.fitter import Fitter
from ...models.kriging import KrigingSurrogate
from ...record.calls import Calls
from ...record.private import SavedMetamodel
from ...record.public import BoundaryEntry, Interval
from ...record.reasons import boundary as why
from ...record.surfaces import restored
from ...stats.estimators import Undefined
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..sequential import SequentialProcedure, first_points
from .crossings import crossings
from .safe_box import safe_box

_NODES = 2048  # settings that stand for the region
_TARGETS = 160  # the most undecided nodes that a batch is chosen for, and among
_FEWEST_RUNS = 5  # times min_replicates
_SKEW_RUNS, _MOST_SKEW_RUNS = (
    25,
    3000,
)  # Cochran's rule for a mean, by the square of the skewness; and its cap
_UNKNOWNS = 10  # in a forecast: a squared multiplier, times the places along the boundary that must be learnt


class Map:
    """The models of the limited outputs, and what they call the `nodes`."""

    def __init__(self, plan: Plan, nodes: np.ndarray, models: Mapping[str, KrigingSurrogate]) -> None:
        self._plan, self.nodes, self.models = plan, nodes, models
        self.saved = {name: _saved(model) for name, model in models.items()}
        self._surfaces = {name: restored(plan.space, each) for name, each in self.saved.items()}
        self.calls = calls = self.at(nodes)
        straddles = (calls.worst > 0) & ~calls.fails
        # Where an output is known to its precision, a setting is too near the limit to be called.
        allowed = [
            aim.at(each.bound) if (aim := plan.aims[each.output].precision) else 0 for each in plan.limits
        ]
        self.in_doubt = straddles & (calls.worst - calls.best > 2 * np.array(allowed)[:, None])
        self.undecided, self.open = float(calls.undecided.mean()), float(self.in_doubt.any(axis=0).mean())

    def at(self, coded: np.ndarray) -> Calls:
        return Calls(self._plan.limits, self._surfaces, self._plan.space.natural(coded))

    @property
    def share(self) -> Interval:
        """Between the settings that are called safe and all that may be, and the error of sampling them."""
        calls, is_sampled = self.calls, self._plan.space.size > len(self.nodes)
        share, low, high = (float(each.mean()) for each in (calls.likely_holds, calls.holds, ~calls.fails))
        error = normal_quantile(self._plan.study.stop.confidence) * math.sqrt(share * (1 - share) / _NODES)
        error = (
            error if is_sampled and len(self._plan.space.axes) > 1 else is_sampled * (0 < share < 1) / _NODES
        )
        below, above = math.hypot(share - low, error), math.hypot(high - share, error)
        return {"estimate": share, "low": max(share - below, 0), "high": min(share + above, 1)}


def _saved(model: KrigingSurrogate) -> SavedMetamodel:
    saved, seen = model.saved(), model.process.seen
    saved |= {"valid": None, "misfit": (0.0, False), "is_pointwise": True, "is_chance": seen.is_chance}
    saved["is_never_negative"] = bool(seen.sample.values.min() >= 0)
    return saved


def _fewest(plan: Plan) -> int:
    """The runs that a stop rests on: by default they miss an event of 3% once in twenty times."""
    return 0 if plan.study.simulator.deterministic else _FEWEST_RUNS * plan.floor


class Boundary(SequentialProcedure[Map]):
    even_share = 0.1

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        """The undecided band's width goes as the noise at the limit, over the slope and the runs' root."""
        assert plan.study.boundary is not None
        k, needs = len(plan.space.axes), {}
        for limit in plan.limits:
            sample = samples[plan.outputs.index(limit.output)]
            gaps = np.abs(limit.excess(sample.means))
            near = np.argsort(gaps)[: max(sample.n // 3, 2)]
            # The share of the region that lies within one unit of the limit
            density = len(near) / sample.n / (gaps[near].max() + 1e-100)
            noise = float(
                np.average(np.nan_to_num(sample.variances[near]), weights=1 / (1 + np.argsort(near)))
            )
            needs[limit.output] = _UNKNOWNS * k**1.5 * noise * (density / plan.study.boundary.precision) ** 2
        output = max(needs, key=needs.__getitem__)
        runs = _fewest(plan) + first_points(plan) + sum(needs.values())
        return Cost.about(runs, VAGUE, {"output": output, "factors": None})

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        assert self.study.boundary is not None
        self._precision = self.study.boundary.precision

    @cached_property
    def _nodes(self) -> np.ndarray:
        space = self.plan.space
        if space.size > _NODES:
            return space.sample(
                max(_NODES, min(int(_TARGETS / 3 / self._precision), 10 * _NODES)), self._rng()
            )
        return np.unique(space.sample(20 * int(space.size), self._rng()), axis=0)

    def _rng(self, purpose: str = "nodes") -> np.random.Generator:
        return generator(self.plan, purpose)

    def fit(self) -> Map:
        plan, models = self.plan, {}
        for name in dict.fromkeys(each.output for each in plan.limits):
            if not (points := having(plan, name, self.design.points, min(2, self.design.least))):
                raise Undefined("no point has it")
            if (data := data_at(plan, name, points)).has_open_ends:
                raise Undefined("a quantile has too few runs")
            at_once = self.confidence if self.study.stop.simultaneous else None
            seen = replace(data.observations(), all_at_once=at_once)
            models[name] = Fitter(seen, self.bases, plan.aims[name].transform).kriging()
        return Map(plan, self._nodes, models)

    def next_step(self, found: Map) -> Request | Ending:
        skewness = max(abs(each.noise.moments[0]) for each in found.models.values())
        fewest = max(_fewest(self.plan), min(int(_SKEW_RUNS * skewness**2), _MOST_SKEW_RUNS))
        if found.open <= self._precision and self.runs >= fewest:
            return Ending("converged", why.Mapped(found.undecided, self._precision, self.runs))
        rng = self._rng(f"boundary {self.runs}")
        in_doubt = found.in_doubt if found.in_doubt.any() else np.ones_like(found.in_doubt)
        rows = rng.permutation(np.flatnonzero(in_doubt.any(axis=0)))[:_TARGETS]
        targets = [
            Target(found.models[limit.output], own[rows] * 1.0)
            for limit, own in zip(self.plan.limits, in_doubt, strict=True)
        ]
        growth = max((found.open / self._precision) ** 2, fewest / self.runs)
        return self.request(why.Straddling(found.undecided), targets, found.nodes[rows], growth)

    def conclude(self, ending: Ending | None) -> Ending:
        found, budget = self.model(), self.study.stop.max_replicates
        spent = budget if self.campaign.remaining < self.design.least else None
        return ending or Ending(
            "budget", why.StillUndecided(spent, found.undecided if found else None, self._precision)
        )

    def describe(self, findings: Findings) -> None:
        findings.answers["boundary"] = entry = BoundaryEntry()
        findings.private["limits"] = [each.saved() for each in self.plan.limits]
        if (found := self.model()) is None:
            return
        findings.private["surfaces"] |= found.saved
        entry |= {"share": found.share, "undecided": found.undecided}
        entry["crossings"] = crossings(self.plan.space, found.at)
        if not findings.is_brief:
            entry["safe_ranges"] = safe_box(self.plan.space, found.at, found.nodes, self._rng("box"))
