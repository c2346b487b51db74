"""How much of the variation comes from each factor? The answer is in Sobol indices."""

from collections.abc import Iterator

from ... import wording
from ...record.private import SavedEffect
from ...record.public import Interval, SensitivityEntry
from ...record.record import Record
from ..pieces import charts, precision
from ..pieces.charts import BLUE, MOST_ROWS, RED, Chart, Mark
from ..pieces.effects import EffectSize, FactorEffects
from ..pieces.estimates import interval
from ..pieces.tables import TextBlock
from ..pieces.trust import Assessment
from .importance import MOST_NAMED, ImportancePresenter

_SLIGHT = 0.02  # a total share below which a factor is not worth pinning down
_OVERLAP = 1.05  # the sum of the total shares, past which a reader would wonder


def _totals(entry: SensitivityEntry | None) -> dict[str, Interval]:
    """Largest first."""
    return dict(sorted(entry["total"].items(), key=lambda item: -item[1]["estimate"])) if entry else {}


def _is_slight(share: Interval) -> bool:
    return share["high"] is not None and share["high"] < _SLIGHT


def _size(share: Interval) -> EffectSize:
    return EffectSize(share["estimate"], share["estimate"], ((share["high"] or 0) - (share["low"] or 0)) / 2)


def _cell(share: Interval) -> str:
    return f"{share['estimate']:.3f} ({share['low']:.3f} to {share['high']:.3f})"


class _Shares(FactorEffects):
    """The indices rank the factors. An additive fit gives the directions, which the indices lack."""

    is_approximate = True

    @property
    def _totals(self) -> dict[str, Interval]:
        return _totals(self.facts.public["sensitivity"].get(self.output))

    def measure(self) -> dict[str, SavedEffect]:
        from ..pieces.approximate import additive

        points = self.facts.points_with(self.output)
        return additive(self.facts.space, points, self.output) if self._totals else {}

    def source(self) -> str:
        return "The shares have intervals. The changes are rough, and averaged over the other factors."

    def ranked(self) -> list[str]:
        """Those whose total share is clear of zero, and does not round to it."""
        totals = self._totals.items()
        return [name for name, each in totals if (each["low"] or 0) > 0 and round(each["estimate"], 2) > 0]

    def sizes(self) -> dict[str, EffectSize]:
        return {name: _size(share) for name, share in self._totals.items()}

    def introduce(self, leaders: list[str]) -> str:
        text = super().introduce(leaders)
        shares = [f"{self._totals[name]['estimate']:.0%}" for name in leaders]
        return f"{text}, with {wording.some(shares)} of its variation" if len(leaders) <= 4 else text

    def blocks(self) -> Iterator[Chart | TextBlock]:
        cells = {name: [f"{max(each['estimate'], 0):.0%}"] for name, each in self._totals.items()}
        yield from self.table([self.caption()], cells, "total share")
        yield from self.chart()

    def chart(self, most: int = MOST_ROWS) -> Iterator[Chart]:
        if not (entry := self.facts.public["sensitivity"].get(self.output)):
            return
        shown = list(self._totals)[:most]
        total, first = ([indices[name] for name in shown] for indices in (entry["total"], entry["first"]))
        traces = [
            charts.estimates(total, [i - 0.15 for i in range(len(shown))], Mark("total", BLUE, "circle")),
            charts.estimates(first, [i + 0.15 for i in range(len(shown))], Mark("alone", RED, "diamond")),
        ]
        caption = "Each factor's share of the variation in the mean. The total counts its interactions too."
        caption += charts.subset_note("largest", len(shown), len(entry["total"]))
        x_axis = charts.axis("share", zero=True) | {"tickformat": ".0%"}
        made = charts.rows(f"Shares of the variation in {self.output}", caption, shown, traces, x_axis)
        yield made.keyed("shares", self.output, len(shown))


class SensitivityPresenter(ImportancePresenter):
    effects_class = _Shares

    @staticmethod
    def accepts(record: Record) -> bool:
        return "sensitivity" in record.public

    def question(self) -> str:
        return f"How much of the variation in {self.facts.output_names} comes from each factor?"

    def findings(self) -> list[str]:
        return self.for_each_output(self._finding)

    def _finding(self, output: str) -> str:
        if not (entry := self.public["sensitivity"].get(output)):
            return ""
        if not (clear := {name: entry["total"][name]["estimate"] for name in self.effects[output].ranked()}):
            return f"No factor's share of the variation in {output} is clear of zero."
        named = [f"{name} ({share:.0%})" for name, share in clear.items()]
        text = f"The variation in {output} comes from {wording.some(named, MOST_NAMED)}"
        if unclear := [
            name for name, each in entry["total"].items() if name not in clear and not _is_slight(each)
        ]:
            text += f", and perhaps from {wording.some(unclear)}"
        overlap = " Shares overlap where factors interact." if sum(clear.values()) > _OVERLAP else ""
        return f"{text}.{overlap}"

    def recommendation(self) -> str:
        """The factors to go on with are the first output's. Those that can be fixed matter for none."""
        output = self.facts.outputs[0]
        if not (leaders := self.effects[output].leaders()):
            return "Read the shares below."
        text = f"To narrow down {output}, pin down {wording.some(leaders)} first."
        totals = {name: entry["total"] for name, entry in self.public["sensitivity"].items()}
        if idle := [name for name in totals[output] if all(_is_slight(own[name]) for own in totals.values())]:
            text += f" {wording.some(idle, MOST_NAMED)} can be fixed, with under {_SLIGHT:.0%}"
            text += " each." if len(idle) > 1 else "."
        return text

    def if_invalid(self) -> Assessment:
        return Assessment("No variation to share", "Only for the outputs whose means vary with the factors")

    def precision(self, output: str) -> str:
        entry = self.public["sensitivity"].get(output)
        shares = [*entry["first"].values(), *entry["total"].values()] if entry else []
        return precision.widest(f"share of {output}", shares)

    def tables(self) -> Iterator[TextBlock]:
        level, header = wording.percent(self.public["confidence"]), ["factor", "alone (first-order)", "total"]
        for output, entry in self.public["sensitivity"].items():
            rows = [[f, _cell(entry["first"][f]), _cell(total)] for f, total in _totals(entry).items()]
            lines = [f"Over all settings its mean is {interval(entry['mean'])}."]
            if entry["noise"]:
                chance = wording.percent(entry["noise"])
                lines.append(f"Chance makes {chance} of one run's variance, and is in no share.")
            yield TextBlock(f"Shares of the variation in {output} ({level} intervals)", lines, header, rows)

    def frames(self) -> dict[str, list[dict[str, object]]]:
        return {
            "sensitivity": [
                {"output": name, "factor": factor, "kind": kind, **found}
                for name, entry in self.public["sensitivity"].items()
                for kind, by_factor in (("first", entry["first"]), ("total", entry["total"]))
                for factor, found in by_factor.items()
            ]
        }
