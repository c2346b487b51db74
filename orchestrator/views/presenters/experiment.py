"""How do the factors affect the outputs? Means, differences and metamodels, of a study or of a table."""

import math
from collections.abc import Iterator

from ... import wording
from ...record import round_off
from ...record.private import SavedGaps
from ...record.public import Mean
from ...record.record import Record
from ...values import Setting
from ..pieces import design, factorial_plots, numbers, over_time, parts, responses, scenarios, tables
from ..pieces.charts import Chart
from ..pieces.estimates import is_clear, magnitude, starred, value
from ..pieces.facts import MOST_NAMED
from ..pieces.parts import Part
from ..pieces.tables import TextBlock
from .base import MAIN_ROWS, Presenter

_MOST_DIGITS = 10  # past which a difference is round-off


class ExperimentPresenter(Presenter):
    @staticmethod
    def accepts(record: Record) -> bool:
        return True

    def question(self) -> str:
        facts = self.facts
        if not facts.varying:
            asked = wording.some([facts.noun(name) for name in facts.private["aims"]], MOST_NAMED)
            return f"What {'is' if len(facts.outputs) == 1 else 'are'} the {asked}{facts.horizon}?"
        verb = "does" if len(facts.varying) == 1 else "do"
        where = f", where {wording.some(facts.rules.texts)}" if facts.rules else ""
        return f"How {verb} {facts.factor_names} affect {facts.output_names}{facts.horizon}{where}?"

    def findings(self) -> list[str]:
        return self.for_each_output(self._finding)

    def _finding(self, output: str) -> str:
        return self._peaks(output) or self._predicted(output) or self._simulated(output)

    def _peaks(self, output: str) -> str:
        if not (points := over_time.by_peak(self.record, output)):
            return ""
        lowest, highest = (
            f"about {wording.number(top, 3)} at time {wording.number(time)}"
            for top, time in (over_time.peak(points[i]["curves"][output]) for i in (0, -1))
        )
        if len(points) == 1:
            return f"The mean curve of {output} peaks at {lowest}."
        first, last = (self.facts.words(points[i]["factors"]) for i in (0, -1))
        text = f"The mean curve of {output} has its lowest peak, {lowest}, for {first}"
        return f"{text}; and its highest, {highest}, for {last}."

    def _extremes(self, output: str) -> list[tuple[Setting, Mean]]:
        """Of its metamodel, unless that is known not to be valid."""
        ends = self.facts.extremes.get(output)
        return ends if ends and self.facts.surfaces[output].valid is not False else []

    def _predicted(self, output: str) -> str:
        if not (ends := self._extremes(output)):
            return ""
        facts, subject = self.facts, self.facts.title(output)
        low, high = (value(found) for _, found in ends)
        if low == high:
            return f"{subject} is {low} everywhere."
        leaders, driven = self.effects[output].leaders(), ""
        if 0 < len(leaders) < len(facts.varying) and not self.effects[output].unranked():
            driven = f", driven most by {wording.some(leaders)}"
        if facts.surfaces[output].valid is None:  # its intervals are least sure at the extremes
            span = _span(ends[0][1]["mean"], ends[1][1]["mean"], 2)
            return f"{subject} ranges very roughly from {span}{driven}."
        if len(facts.varying) == 1:
            low, high = (f"{value(found)} at {facts.words(setting)}" for setting, found in ends)
        return f"{subject} ranges from {low} to {high}{driven}."

    def _simulated(self, output: str) -> str:
        facts, subject = self.facts, self.facts.title(output)
        if not (points := sorted(facts.points_with(output), key=lambda p: p["outputs"][output]["mean"])):
            return ""
        ends = [(points[i]["factors"], points[i]["outputs"][output]) for i in (0, -1)]
        if len(points) == 1:
            return self._only_mean(output, *ends[0])
        if output in facts.surfaces or len(points) < len(self.public["points"]):
            subject = f"Among the settings simulated, {facts.noun(output)}"
        lowest, highest = (f"{value(found)}, at {facts.words(setting)}" for setting, found in ends)
        text = f"{subject} is lowest, {lowest}; and highest, {highest}."
        if any(found["low"] is None or found["high"] is None for _, found in ends):
            return f"{text} There are too few runs to tell that from chance."
        gaps = facts.ends(output)
        if gaps and len(points) <= len(gaps[0]["others"]) + 1 and not self.effects[output].settings_differ():
            return f"No scenario differs clearly in {output}. {text}"
        return text

    def _only_mean(self, output: str, setting: Setting, found: Mean) -> str:
        where = f" at {self.facts.words(setting)}" if self.facts.varying else ""
        text = f"{self.facts.title(output)} is {value(found)}{where}."
        if spread := self.facts.spread_at(output, setting):
            text += f" Of single runs, 9 in 10 gave {_span(spread[1], spread[-2], 3)}."
        return text

    def recommendation(self) -> str:
        facts, output = self.facts, self.facts.outputs[0]
        if facts.surfaces:
            text = self._where_extreme(output)
            if text and len(facts.surfaces) > 1:
                return f"{text}That looks at {output} alone; the profiler below shows the other outputs too."
            return f"{text}Try {'other' if text else 'your own'} settings in the profiler below."
        if any(is_clear(other["gap"]) for end in facts.ends(output) for other in end["others"]):
            lowest, highest = facts.ends(output)
            text = f"{self._choose(output, 'lower', lowest)} {self._choose(output, 'higher', highest)}"
            return f"{text} That looks at {output} alone." if len(facts.outputs) > 1 else text
        more = " Narrower intervals take more replicates: four times as many for half the width."
        return "Use these estimates." + (
            "" if facts.is_deterministic or "uncertainty" in self.public else more
        )

    def _choose(self, output: str, word: str, end: SavedGaps) -> str:
        facts = self.facts
        text = f"If {word} {facts.display_name(output)} is better, choose {facts.words(end['factors'])}"
        if tied := [each for each in end["others"] if not is_clear(each["gap"])]:
            others = facts.words(tied[0]["factors"]) if len(tied) == 1 else f"{len(tied)} others"
            if len(end["others"]) + 1 < len(facts.points_with(output)):  # only the nearest were compared
                others = f"at least {others}"
            return f"{text}, though {others} may be as good."
        return f"{text}: it leads the next by {magnitude(end['others'][0]['gap'])}."

    def _where_extreme(self, output: str) -> str:
        """In the factors that are shown to matter, on the whole or at those two settings."""
        ends, varying = self._extremes(output), self.facts.varying
        if not ends or not self.effects[output].ranked():
            return ""
        ranked = list(self.effects[output].at([setting for setting, _ in ends]))
        named = varying if self.facts.rules else ranked[:MOST_NAMED]
        low, high = (wording.setting({key: at[key] for key in varying if key in named}) for at, _ in ends)
        text = f"For the lowest {self.facts.display_name(output)}, use {low}; for the highest, {high}. "
        if len(ranked) > len(named):
            return f"{text}The profiler's buttons give the other factors' values. "
        if idle := [each for each in varying if each not in named]:
            verb = "makes" if len(idle) == 1 else "make"
            text += f"{wording.some(idle)} {verb} no clear difference to it. "
        return text

    def tables(self) -> Iterator[TextBlock]:
        points, levels = self.public["points"], {a["name"]: a["levels"] for a in self.record.private["space"]}
        if self.public["metamodels"]:
            points = sorted(
                points,
                key=lambda p: [levels[k].index(v) if levels[k] else v for k, v in p["factors"].items()],
            )
        yield from tables.means(self.record, points)
        if self.public["differences"]:
            yield _differences(self.record)
        yield from design.blocks(self.record)

    def summary(self, most: int = 20) -> list[TextBlock]:
        """With counts that were set in advance, the textbook's tests too."""
        models = self.public["metamodels"] if self.record.private.get("fixed_counts") else {}
        tests = [numbers.tests(name, model, of_terms=False) for name, model in models.items()]
        return [*super().summary(most), *(numbers.as_block(each) for each in tests if each.rows)]

    def main_charts(self, output: str) -> Iterator[Chart]:
        facts = self.facts
        yield from over_time.curves(output, self.record)
        if output in facts.surfaces:
            if len(facts.numeric) == 1 and len(facts.varying) <= 2:
                curves = responses.curves(self.effects[output])
                yield from (each for each in curves if "ticktext" not in each.layout["xaxis"])
            if len(facts.varying) > 1:
                yield from self.effects[output].chart(MAIN_ROWS)
        yield from scenarios.means(facts, output, MAIN_ROWS)

    def parts(self) -> list[Part]:
        curves, effects, profiler, together = super().parts()
        for name, own in effects.tabs.items():
            plots = [
                *factorial_plots.half_normal(self.facts, name),
                *factorial_plots.interactions(self.effects[name]),
            ]
            effects.tabs = {**effects.tabs, name: [*own, *plots]}
        tabs = parts.tabs(self.facts, self._risk)
        risk = Part("Risk", "Single runs beside the means", tabs=tabs, is_open=not self.facts.surfaces)
        if profiler.has_profiler:
            return [curves, effects, profiler, risk, together]
        return [curves, effects, together] if self.facts.surfaces else [curves, risk, effects, together]

    def _risk(self, output: str) -> Iterator[Chart | TextBlock]:
        yield from scenarios.means(self.facts, output)
        yield from scenarios.differences(self.facts, output)
        yield from scenarios.percentiles(self.facts, output)


def _span(low: float, high: float, digits: int) -> str:
    """With more digits where these would not show how far apart the two are."""
    if high > low:
        size = math.floor(math.log10(max(-low, high)))
        digits = min(max(digits, 1 + size - math.floor(math.log10(high - low))), _MOST_DIGITS)
    return " to ".join(wording.number(float(f"{end:.{digits}g}"), digits) for end in (low, high))


def _differences(record: Record) -> TextBlock:
    entries, private = record.public["differences"], record.private
    factors, outputs = list(entries[0]["factors"]), list(private["aims"])
    columns = [round_off.differences(record, name) for name in outputs]
    first, in_pairs = record.public["points"][0]["factors"], scenarios.are_in_pairs(record)
    labels = [list(map(wording.level, entry["factors"].values())) for entry in entries]
    if in_pairs:
        factors = ["scenario", "less"]
        labels = [[wording.setting(entry["factors"]), wording.setting(entry["against"])] for entry in entries]
    rows = [[*own, *map(starred, found)] for own, *found in zip(labels, *columns, strict=True)]
    lines, count = [], len(entries) * len(outputs)
    if count > 1 and not private.get("simultaneous") and not private.get("deterministic"):
        expected = wording.number(count * (1 - record.public["confidence"]), 2)
        mend = "simultaneous = true under [stop]" if "point_ids" in private else "--simultaneous"
        lines.append(
            f"If nothing differed, chance alone would give {expected} stars on average among these "
            f"{count:,}; {mend} guards against that."
        )
    title = (
        f"Differences {'of all pairs' if in_pairs else f'from {wording.setting(first)}'} (* clear of zero)"
    )
    return TextBlock(title, lines, [*factors, *outputs], rows, len(factors))
