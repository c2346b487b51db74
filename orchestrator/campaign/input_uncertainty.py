"""Intervals that include the uncertainty of inputs, which each run has drawn anew.

A procedure estimates the mean over those draws, and its intervals are of the simulation's own error. Here
they are widened to hold the mean at the inputs' true values.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, stdtrit

from ..analysis.findings import Findings
from ..driver.point import Point
from ..record.private import SavedGaps
from ..record.public import Difference, Mean, UncertaintyEntry
from ..record.reasons.common import SizingUncertainty, UncertaintySized
from ..stats.draws import DRAWS
from ..stats.estimators import Undefined
from ..stats.propagation import MeanByDraw
from ..values import Setting, frozen
from .campaign import Campaign
from .estimates import means
from .steps import Decision, Ending

_EXCESS = 0.12  # by which noise may widen an interval, unless the inputs' part is within the precision
_FEWEST_RUNS = (60, 12)  # a + b f, for f features, before a fit is believed
_GROWTH = (1.3, 3)
_MOST_GROWTH = 30  # times its runs: where that is not enough, the inputs hardly matter


class InputUncertainty:
    def __init__(self, campaign: Campaign) -> None:
        assert campaign.plan.uncertain is not None
        self._campaign, self._plan, self._inputs = campaign, campaign.plan, campaign.plan.uncertain
        self._seeds: dict[Point, list[int]] = {}
        self._known: dict[tuple[Point, str], tuple[int, MeanByDraw | None]] = {}

    def _by_draw(self, point: Point, output: str) -> MeanByDraw | None:
        if self._known.get((point, output), (-1,))[0] != point.used:
            seeds = self._seeds.setdefault(point, [])
            seeds += self._campaign.seeds_of(point, len(seeds))
            y = point.values_of(self._plan.outputs.index(output))
            own = np.array(seeds[: point.used], int)[~np.isnan(y)]
            try:
                features = list(self._inputs.features.values())
                found = MeanByDraw(features, own % DRAWS, y[~np.isnan(y)], own) if len(own) else None
            except Undefined:
                found = None
            self._known[point, output] = point.used, found
        return self._known[point, output][1]

    def _ends(self, values: np.ndarray, confidence: float) -> np.ndarray:
        """Hesterberg's (2015) expanded percentiles, since resamples of few observations vary too little."""
        tail = (1 - confidence) / 2
        if size := min(filter(None, self._inputs.sizes.values()), default=0):
            tail = float(ndtr(math.sqrt(size / (size - 1)) * stdtrit(size - 1, tail)))
        return np.asarray(np.quantile(values, [tail, 1 - tail]))

    def settled(self, ending: Ending, points: Sequence[Point]) -> Ending:
        """With more runs, until noise adds little to these points' intervals."""
        campaign, before = self._campaign, self._campaign.used
        fewest = _FEWEST_RUNS[0] + _FEWEST_RUNS[1] * sum(
            each.shape[1] for each in self._inputs.features.values()
        )
        most, is_paid = {p: _MOST_GROWTH * max(p.used, fewest) for p in points}, campaign.fill(points, fewest)
        aimed = [name for name in self._plan.outputs if name not in self._plan.optional]
        while is_paid:
            excesses = {
                (p, name): self._excess(p, name) for p in points if p.used < most[p] for name in aimed
            }
            counts = dict[Point, int]()
            for (point, _), excess in sorted(excesses.items(), key=lambda item: item[1]):
                if excess > _EXCESS:
                    counts[point] = math.ceil(point.used * np.clip(excess / _EXCESS, *_GROWTH))
            if not counts:
                break
            (_, name), excess = max(excesses.items(), key=lambda item: item[1])
            campaign.record(Decision("replicate", SizingUncertainty(name, excess)))
            is_paid = campaign.grow(counts)
        if campaign.used == before:
            return ending
        return replace(
            ending,
            remarks=(*ending.remarks, UncertaintySized(sum(p.worked for p in campaign.points), not is_paid)),
        )

    def _excess(self, point: Point, output: str) -> float:
        """The share by which noise widens the interval; 0 if all of that is within the precision."""
        if (found := self._by_draw(point, output)) is None:
            return 0.0
        confidence, precision = self._plan.study.stop.confidence, self._plan.aims[output].precision
        if select := self._plan.study.select:
            precision = precision or (select.indifference_of(output) if output == select.output else None)
        whole, own = (float(np.ptp(self._ends(each, confidence))) for each in (found.possible, found.likely))
        if whole <= max(
            2 * precision.at(found.likely.mean()) if precision else 0, 1e-9 * np.abs(found.likely).max()
        ):
            return 0.0
        # The fit's own error has already raised the variance of `likely` once.
        return min(whole / math.sqrt(max(2 * own**2 - whole**2, 1e-4 * whole**2)) - 1, 9.0)

    def describe(self, findings: Findings, points: Sequence[Point]) -> None:
        at, shares = {frozen(point.factors): point for point in points}, dict[str, UncertaintyEntry]()
        confidence = self._plan.study.stop.level(2 * len(points) - 1)

        def widen(
            entry: Mean | Difference, output: str, setting: Setting, base: Setting | None = None
        ) -> None:
            if "noise_low" in entry:  # the optimum shares its estimates with its point
                return
            entry["noise_low"], entry["noise_high"] = low, high = entry["low"], entry["high"]
            fits = [self._by_draw(at[frozen(each)], output) for each in (setting, base) if each is not None]
            known = [each.possible for each in fits if each]
            if low is None or high is None or len(known) < len(fits):
                entry["low"] = entry["high"] = None
            else:
                ends = self._ends(known[0] - sum(known[1:]), confidence).tolist()
                entry["low"], entry["high"] = min(low, ends[0]), max(high, ends[1])

        for output in self._plan.outputs:
            for point in findings.points:
                if output in point["outputs"]:
                    widen(point["outputs"][output], output, point["factors"])
            for pair in findings.differences:
                if difference := pair["outputs"].get(output):
                    widen(difference, output, pair["factors"], pair["against"])
                    difference |= {
                        "se": None,
                        "t": None,
                        "df": None,
                        "p": None,
                    }  # they are of the noise alone
            if findings.optimum and output in findings.optimum["outputs"]:
                widen(findings.optimum["outputs"][output], output, findings.optimum["factors"])
            for gaps in _gaps(findings, output):
                for other in gaps["others"]:
                    widen(other["gap"], output, other["factors"], gaps["factors"])
            chosen = [at[frozen(findings.optimum["factors"])]] if findings.optimum else points
            if found := self._shares(chosen, output):
                shares[output] = found
        if (best := findings.optimum) and best["feasible"]:
            for limit in (
                each for each in self._plan.limits if not each.is_shown(best["outputs"].get(each.output))
            ):
                findings.warnings.add(
                    "limit-uncertain",
                    f"{limit} holds on average over the uncertain inputs, but may not in the real system. "
                    f"The interval of {limit.output} at the choice crosses it. "
                    "Collect more data, or tighten the limit.",
                )
        findings.private.pop("effects", None)  # whose intervals are of the noise alone
        findings.answers["uncertainty"] = shares

    def _shares(self, points: Sequence[Point], output: str) -> UncertaintyEntry | None:
        """Of the variances, summed over the points."""
        by_input, noise = np.zeros(len(self._inputs.names)), 0.0
        for point, mean in means(self._plan, output, points).items():
            if (
                (found := self._by_draw(point, output))
                and mean["low"] is not None
                and mean["high"] is not None
            ):
                totals, own = found.total_variances(), max(2 * found.likely.var() - found.possible.var(), 0)
                by_input += own * totals / (totals.sum() or 1)
                noise += (
                    (mean["high"] - mean["low"])
                    / 2
                    / stdtrit(1e6, 0.5 + self._plan.study.stop.confidence / 2)
                ) ** 2
        if not (total := by_input.sum() + noise) > 0:
            return None
        return {
            "inputs": dict(zip(self._inputs.names, (by_input / total).tolist(), strict=True)),
            "noise": noise / total,
        }


def _gaps(findings: Findings, output: str) -> list[SavedGaps]:
    private, is_the_goal = (
        findings.private,
        "goal" in findings.private and findings.private["goal"]["output"] == output,
    )
    return [
        *private.get("ends", {}).get(output, ()),
        *([private["runners_up"]] if is_the_goal and "runners_up" in private else ()),
    ]
