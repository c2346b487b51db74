"""Which settings are not beaten, and what does each step along them cost and gain?"""

import itertools
from collections.abc import Iterator

from ... import wording
from ...record import legacy
from ...record.public import Difference, FrontEntry
from ...record.record import Record
from ..pieces import charts, parts
from ..pieces.charts import BLUE, GREY, ORANGE, Chart
from ..pieces.estimates import is_clear, value
from ..pieces.facts import MOST_NAMED
from ..pieces.plotly_json import Style
from ..pieces.tables import TextBlock, means_note
from ..pieces.trust import Assessment
from .base import Presenter

_MOST_ROWS = 40  # of the summary's tables, which are the answer


def _signed(step: Difference) -> str:
    return f"{'+' if step['mean'] > 0 else ''}{value(step)}"


class FrontPresenter(Presenter):
    shows_effort = False

    def __init__(self, record: Record, most_outputs: int) -> None:
        super().__init__(record, most_outputs)
        self._front, self._signs = self.public["front"], dict(record.private["objectives"])
        self._limits = legacy.limits(record)

    @staticmethod
    def accepts(record: Record) -> bool:
        return "front" in record.public

    def question(self) -> str:
        aims = [f"{'low' if sign > 0 else 'high'} {name}" for name, sign in self._signs.items()]
        held = [*map(str, self._limits), *self.facts.rules.texts]
        limits = f", with {wording.some(held, MOST_NAMED)}" if held else ""
        return f"Which settings give the best trade-offs between {wording.some(aims)}{limits}?"

    def findings(self) -> list[str]:
        if len(front := self._front) < 2:
            return [f"One setting is not beaten: {self._told(each)}." for each in front]
        lines = [f"{len(front):,} settings are not beaten."]
        for name, sign in self._signs.items():
            best = min(front, key=lambda each: sign * each["outputs"][name]["mean"])
            lines.append(f"The {'lowest' if sign > 0 else 'highest'} {name} is at {self._told(best)}.")
        return lines

    def _told(self, entry: FrontEntry) -> str:
        found = [f"{name} is {value(entry['outputs'][name])}" for name in self._signs]
        return f"{self.facts.words(entry['factors'])}, where {wording.some(found)}"

    def recommendation(self) -> str:
        if len(self._front) == 1:
            return f"Use {self.facts.words(self._front[0]['factors'])}."
        return "Go down the table of steps, and stop where a step's gain is no longer worth its cost."

    def advice(self) -> list[str]:
        if self.public["status"] == "budget" and self._front:
            return [self.recommendation(), f"To be surer: {self.how_to_go_on()}"]
        return super().advice()

    def if_invalid(self) -> Assessment:
        return Assessment(
            "No acceptable setting", "The estimates can, but no setting was shown to meet the constraints"
        )

    def what_matters(self) -> list[str]:
        return []

    def precision(self, output: str) -> str:
        return ""

    def caveats(self) -> list[str]:
        if count := sum(not each["feasible"] for each in self._front):
            return [f"The limits are not shown to hold at {count:,} of these settings."]
        return []

    def summary(self, most: int = _MOST_ROWS) -> list[TextBlock]:
        return super().summary(most)

    def tables(self) -> Iterator[TextBlock]:
        if not (front := self._front):
            return
        factors, outputs = (
            list(front[0]["factors"]),
            list(dict.fromkeys([*self._signs, *self.record.private["aims"]])),
        )
        outputs = [name for name in outputs if name not in factors]
        rows = [
            [
                str(i),
                *map(wording.level, each["factors"].values()),
                *(value(each["outputs"].get(n)) for n in outputs),
            ]
            + (["hold" if each["feasible"] else "not shown"] if self._limits else [])
            for i, each in enumerate(front, 1)
        ]
        header = ["#", *factors, *outputs, *(["limits"] if self._limits else [])]
        yield TextBlock(
            f"Settings that are not beaten ({means_note(self.record)})", [], header, rows, 1 + len(factors)
        )
        if steps := [[f"{i} to {i + 1}", *self._step(each["step"])] for i, each in enumerate(front[1:], 1)]:
            names = list(self._signs)
            rate = [f"{names[1]} for each unit of {names[0]}"] if len(names) == 2 else []
            yield TextBlock("What each step changes", [], ["step", *names, *rate], steps)

    def _step(self, step: dict[str, Difference]) -> list[str]:
        cells = list(map(_signed, step.values()))
        if len(step) == 2:
            first, second = step.values()
            is_known = is_clear(first) and is_clear(second)
            cells.append(f"{second['mean'] / abs(first['mean']):+.3g}" if is_known else "not clear")
        return cells

    def frames(self) -> dict[str, list[dict[str, object]]]:
        rows = [
            {**each["factors"], "feasible": each["feasible"]}
            | {
                name + suffix: dict(found)[key]
                for name, found in each["outputs"].items()
                for suffix, key in (("", "mean"), ("_low", "low"), ("_high", "high"))
                if name not in each["factors"]
            }
            for each in self._front
        ]
        return {"front": rows}

    def main_charts(self, output: str) -> Iterator[Chart]:
        if self.public["points"]:
            yield from itertools.starmap(self._chart, itertools.combinations(self._signs, 2))

    def parts(self) -> list[parts.Part]:
        blocks: list[Chart | TextBlock] = [*self.tables(), *self.main_charts("")]
        return [parts.Part("Front", "The trade-off", blocks), parts.curves(self.facts)]

    def _chart(self, across: str, up: str) -> Chart:
        on_it, traces = [each["factors"] for each in self._front], []
        tried = [
            p
            for p in self.public["points"]
            if {across, up} <= p["outputs"].keys() and p["factors"] not in on_it
        ]
        if others := charts.thinned(tried):
            x, y = ([point["outputs"][name]["mean"] for point in others] for name in (across, up))
            hover = [self.facts.words(point["factors"]) for point in others]
            traces.append(
                charts.dots(
                    x,
                    y,
                    GREY,
                    "circle-open",
                    size=4,
                    name="other settings",
                    hovertext=hover,
                    hoverinfo="text",
                )
            )
        for is_feasible, label, colour in (True, "not beaten", BLUE), (False, "limits not shown", ORANGE):
            if own := [(i, each) for i, each in enumerate(self._front, 1) if each["feasible"] == is_feasible]:
                xs, ys = ([each["outputs"][name] for _, each in own] for name in (across, up))
                style: Style = {
                    "name": label,
                    "error_x": charts.bars(xs, colour),
                    "error_y": charts.bars(ys, colour),
                }
                style |= {"hovertext": [f"#{i}: {self._told(each)}" for i, each in own], "hoverinfo": "text"}
                traces.append(charts.dots((e["mean"] for e in xs), (e["mean"] for e in ys), colour, **style))
        sides = [charts.axis(name) for name in (across, up)]
        for side, name in zip(sides, (across, up), strict=True):  # poor settings would crowd the front out
            means = [each["outputs"][name]["mean"] for each in self._front]
            if means and (room := (max(means) - min(means)) / 5):
                side["range"] = [min(means) - room, max(means) + room]
        caption = f"Hover over a point to see its setting. The bars are {self.facts.confidence} intervals."
        return charts.chart(f"{up} against {across}", caption, traces, sides[0], sides[1]).keyed(
            "front", across, up
        )
