"""Runs go to settings that are not ruled out, until the metamodel's error there is small beside the noise.

Then fresh runs at plausible settings are held against the observations.
"""

import numpy as np

from ... import wording
from ...acquisition.targeted import Target
from ...analysis.findings import Findings
from ...campaign import Campaign, Decision, Ending, Point, Request, generator
from ...campaign.forecast import EITHER_WAY, Cost
from ...record.public import CalibrationEntry, Reproduced
from ...record.reasons import calibration as why
from ...stats.estimators import Undefined
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..sequential import SequentialProcedure, first_points
from . import plausible
from .columns import Columns
from .posterior import Posterior
from .reproduction import reproduced

_MODEL_SHARE = 0.2  # of the noise's variance, that the metamodel's may be: it widens an interval by a tenth
_FEWEST_DF = 120  # of the noise, among the runs in play: its size is then known to 6%
_SETTLED = 0.7  # of the fitted runs, that must stay in play: the model is then one of the plausible region
_FRESH, _FRESH_IF_EXACT, _FRESH_SHARE, _FEWEST_FRESH = 100, 20, 0.2, 4  # runs, and of the budget
_TARGETS = 100
_SEPARATE_GROUPS = (
    "Runs at one setting fall into separate groups, as when an epidemic may die out, so the intervals may be "
    "far too wide or miss. They take the noise to be one bell. Keep the observations of one group, and have "
    "the simulator start again until its run is of that group."
)


class Calibration(SequentialProcedure[Posterior]):
    """Its state has the points that are `ruled_out`, by their places in the design."""

    even_share = 0.0

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        """The metamodel must be surer than the observations' mean, in as many ways as a quadratic has."""
        k, counts = len(plan.space.axes), Columns(plan).counts
        if plan.study.simulator.deterministic:
            return Cost.about(2 * first_points(plan) + _FRESH_IF_EXACT, EITHER_WAY, None)
        runs = max((k + 1) * (k + 2) / 2 * counts.max() / _MODEL_SHARE, _FEWEST_DF + first_points(plan))
        return Cost.about(2 * runs + _FRESH, EITHER_WAY, None)

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        self._columns, self._fresh = Columns(self.plan), list[Point]()
        wanted = _FRESH_IF_EXACT if self.study.simulator.deterministic else _FRESH
        self.design.reserve = max(min(wanted, int(_FRESH_SHARE * self.campaign.budget)), _FEWEST_FRESH)

    def _known(self) -> dict[int, Point]:
        """The points that have a whole run, by their places."""
        return {
            i: p for i, p in enumerate(self.design.points) if not np.isnan(self._columns.of(p)[:, 0]).all()
        }

    def fit(self) -> Posterior:
        if not (known := self._known()):
            raise Undefined("no run has every output")
        return Posterior(
            self.plan,
            self._columns,
            self.bases,
            self.plan.space.values([point.factors for point in known.values()]),
            list(map(self._columns.of, known.values())),
            ~np.isin(list(known), self.state.get("ruled_out", [])),
        )

    def next_step(self, posterior: Posterior) -> Request | Ending:
        is_exact = self.study.simulator.deterministic
        growth = max(
            posterior.model_share / _MODEL_SHARE, 0 if is_exact else _FEWEST_DF / posterior.summaries.df
        )
        if growth <= 1 and posterior.share_kept >= _SETTLED:
            return Ending("converged", why.Calibrated())
        rng, known, kept = (
            generator(self.plan, f"calibration {self.runs}"),
            self._known(),
            posterior.still_in_play,
        )
        samples = posterior.rough_sample, posterior.not_ruled_out
        places = np.vstack([rng.permutation(each)[: _TARGETS // 2] for each in samples])
        _, noise, errors = posterior.moments(places)
        return self.request(
            why.Narrowing(int(kept.sum()), len(kept), posterior.model_share),
            list(map(Target, posterior.models, errors / (noise + errors))),
            places,
            growth / max(posterior.share_kept, 0.3),
            old=[point for point, is_kept in zip(known.values(), kept, strict=True) if is_kept],
            state={"ruled_out": np.array(list(known))[~kept].tolist()},
        )

    def conclude(self, ending: Ending | None) -> Ending:
        campaign, budget = self.campaign, self.study.stop.max_replicates
        if (posterior := self.model()) is None:
            return Ending("budget", why.NotCalibrated(budget, None))
        settings = self.plan.space.decode_rows(posterior.sample[0])
        rows = generator(self.plan, "fresh").permutation(len(settings))[
            : campaign.affordable(self.design.reserve)
        ]
        campaign.record(Decision("confirm", why.Reproducing(len(rows))))
        for i, row in enumerate(rows.tolist()):  # each on seeds of its own, as the real system's were
            self._fresh += campaign.submit(Request([(settings[row], 1)], role="sample", seeds=f"fresh {i}"))
        campaign.collect()
        campaign.judge_failures(self._fresh)
        if ending is None:
            return Ending("budget", why.NotCalibrated(budget, posterior.model_share))
        if blamed := [name for name, each in self._reproduced(posterior).items() if not each["matches"]]:
            return Ending("invalid", why.NoMatch(blamed))
        return ending

    def _reproduced(self, posterior: Posterior) -> dict[str, Reproduced]:
        runs = [
            run
            for point in self._fresh
            if point.used
            for run in self._columns.of(point)
            if not np.isnan(run[0])
        ]
        if len(runs) < _FEWEST_FRESH or self.campaign.pending():
            return {}
        rng = generator(self.plan, "reproduction")
        return reproduced(self._columns, posterior.summaries, np.array(runs), self.confidence, rng)

    def describe(self, findings: Findings) -> None:
        findings.answers["calibration"] = entry = CalibrationEntry()
        findings.private["observed"] = list(self.plan.observed)
        if (posterior := self.model()) is None:
            return
        entry |= plausible.described(posterior, self.confidence, is_rough=findings.is_brief)
        if fit := self._reproduced(posterior):
            entry["fit"] = fit
        if not findings.is_brief and posterior.has_separate_groups:
            findings.warnings.add("separate-groups", _SEPARATE_GROUPS)
        if blamed := [name for name, each in fit.items() if not each["matches"]]:
            findings.warnings.add("no-match", _no_match(blamed, fit, self.plan, entry["best"]))
        elif (names := entry["not_identified"]) and not findings.is_brief:
            findings.warnings.add("not-identified", _not_identified(names))


def _no_match(blamed: list[str], fit: dict[str, Reproduced], plan: Plan, best: Setting) -> str:
    text = f"Fresh runs at the nearest settings do not reproduce {wording.some(blamed)}"
    text += " together with the other observations." if len(fit) > len(blamed) else "."
    codes = plan.space.encode([best])[0]
    if at_ends := [
        a.name for a, x in zip(plan.space.axes, codes, strict=True) if not a.levels and abs(x) > 0.95
    ]:
        return (
            f"{text} The best of them is at an end of the range of {wording.some(at_ends)}: try a wider one."
        )
    return f"{text} Check the units, or allow for the model's own error in calibrate.error."


def _not_identified(names: list[str]) -> str:
    if len(names) == 1:
        return f"The observations say little about {names[0]}. Observe an output that depends on it."
    return (
        f"The observations cannot tell {wording.some(names, 8)} apart: a change in one is made up by "
        "another, so the best setting is one of many. Fix one of them, or observe an output that they move "
        "differently."
    )
