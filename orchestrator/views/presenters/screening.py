"""Which factors matter, against a threshold?"""

from collections.abc import Iterator

from ... import wording
from ...record.private import SavedEffect
from ...record.public import Difference, ScreeningEntry
from ...record.record import Record
from ..pieces import charts, precision, tables
from ..pieces.charts import BLUE, GREY, MOST_ROWS, ORANGE, RED, Chart, Mark
from ..pieces.effects import FactorEffects
from ..pieces.estimates import interval
from ..pieces.slices import as_given
from ..pieces.tables import TextBlock
from .importance import MOST_NAMED, ImportancePresenter

_MARKS = {
    "yes": Mark("matters", BLUE, "circle"),
    "undecided": Mark("undecided", ORANGE, "diamond"),
    "no": Mark("does not", GREY, "circle-open"),
}
_BELOW = 6  # factors under the threshold that are drawn, to show how far under the largest are


def _classified(entry: ScreeningEntry) -> dict[str, str]:
    """Whether each factor matters: those that do, those that may, and the rest, each largest first."""
    rest = sorted(entry["effects"], key=lambda factor: -abs(entry["effects"][factor]["estimate"]))
    found = dict.fromkeys(entry["important"], "yes") | dict.fromkeys(entry["undecided"], "undecided")
    return found | {factor: "no" for factor in rest if factor not in found}


def _none_matters(output: str, entry: ScreeningEntry) -> str:
    return f"No factor is shown to move {output} by {wording.number(entry['threshold'], 3)} or more."


class _MainEffects(FactorEffects):
    @property
    def _entry(self) -> ScreeningEntry | None:
        return self.facts.public["screening"].get(self.output)

    def measure(self) -> dict[str, SavedEffect]:
        found: dict[str, SavedEffect] = {}
        for axis in self.facts.space.axes:
            if self._entry and (effect := self._entry["effects"].get(axis.name)):
                start, end = effect.get("levels") or (as_given(axis, axis.low), as_given(axis, axis.high))
                change = Difference(mean=effect["estimate"], low=effect["low"], high=effect["high"])
                size = abs(change["mean"])
                found[axis.name] = {"steps": [{"start": start, "end": end, "change": change}], "size": size}
        return found

    def source(self) -> str:
        return f"Each change is averaged over the ends of the other factors ({self.facts.confidence})."

    def ranked(self) -> list[str]:
        return self._entry["important"] if self._entry else []

    def without_a_leader(self) -> str:
        return _none_matters(self.output, self._entry) if self._entry else ""

    def blocks(self) -> Iterator[Chart | TextBlock]:
        if self._entry:
            cells = {factor: [matters] for factor, matters in _classified(self._entry).items()}
            yield from self.table([self.caption()], cells, "matters")
            yield from self.chart()

    def chart(self, most: int = MOST_ROWS) -> Iterator[Chart]:
        if not (entry := self._entry):
            return
        classes, limit = _classified(entry), entry["threshold"]
        shown = list(classes)[: min(len(entry["important"]) + len(entry["undecided"]) + _BELOW, most)]
        ends = [-0.6, len(shown) - 0.4]
        traces = [charts.line([x, x], ends, RED, "dash", width=1) for x in (-limit, limit)]
        traces[0]["name"] = "threshold"
        for matters, mark in _MARKS.items():
            if own := {i: entry["effects"][name] for i, name in enumerate(shown) if classes[name] == matters}:
                traces.append(charts.estimates(list(own.values()), own, mark))
        caption = "The change from a factor's low to its high, averaged over the ends of the others."
        if any("levels" in entry["effects"][factor] for factor in shown):
            caption += " For levels, the table says from which to which."
        caption += charts.subset_note("largest", len(shown), len(classes))
        x_axis = charts.axis(f"effect on {self.output}", zero=True)
        made = charts.rows(f"What matters for {self.output}", caption, shown, traces, x_axis)
        yield made.keyed("main effects", self.output, len(shown))


class ScreeningPresenter(ImportancePresenter):
    effects_class = _MainEffects

    @staticmethod
    def accepts(record: Record) -> bool:
        return "screening" in record.public

    def question(self) -> str:
        return f"Which of {len(self.facts.varying):,} factors matter for {self.facts.output_names}?"

    def findings(self) -> list[str]:
        return self.for_each_output(self._finding)

    def _finding(self, output: str) -> str:
        if not (entry := self.public["screening"].get(output)):
            return ""
        text = _none_matters(output, entry)
        if important := entry["important"]:
            verb, limit = "moves" if len(important) == 1 else "move", wording.number(entry["threshold"], 3)
            text = f"{len(important):,} of {wording.count(len(entry['effects']), 'factor')} {verb} {output} "
            text += f"by {limit} or more: {wording.some(important, MOST_NAMED)}."
        if entry["undecided"]:
            text += f" Undecided: {wording.some(entry['undecided'], MOST_NAMED)}."
        return text

    def recommendation(self) -> str:
        found = self.public["screening"].values()
        kept = list(dict.fromkeys(name for each in found for name in each["important"] + each["undecided"]))
        if not kept:
            return "No factor needs further study at this threshold."
        text = f"Study {wording.some(kept, MOST_NAMED)} further."
        if not (others := max(len(each["effects"]) for each in found) - len(kept)):
            return text
        rest = f"the other {others:,}" if others > 1 else "the other one"
        if any(each["code"] == "not-linear" for each in self.public["warnings"]):
            return f"{text} Read the warning not-linear before fixing {rest}."
        return f"{text} Fix {rest}."

    def precision(self, output: str) -> str:
        entry = self.public["screening"].get(output)
        return precision.widest(f"effect on {output}", list(entry["effects"].values())) if entry else ""

    def tables(self) -> Iterator[TextBlock]:
        level, header = tables.confidence_note(self.record), ["factor", "from", "effect", "matters"]
        for name, entry in self.public["screening"].items():
            rows = []
            for factor, matters in _classified(entry).items():
                effect = entry["effects"][factor]
                change = " to ".join(map(wording.level, effect.get("levels", ["low", "high"])))
                rows.append([factor, change, "n/a" if effect["high"] is None else interval(effect), matters])
            title = f"Effects on {name}, against a threshold of {wording.number(entry['threshold'], 3)}"
            yield TextBlock(f"{title} ({level})", [], header, rows, 2)

    def frames(self) -> dict[str, list[dict[str, object]]]:
        return {
            "screening": [
                {"output": name, "factor": factor, **entry["effects"][factor], "matters": matters}
                for name, entry in self.public["screening"].items()
                for factor, matters in _classified(entry).items()
            ]
        }
