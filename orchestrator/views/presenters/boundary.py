"""Where do the limits hold?"""

from collections.abc import Iterator

from ... import wording
from ...record import legacy
from ...record.public import LimitCrossing, SafeRange
from ...record.record import Record
from ...space.space import SavedAxis
from ..pieces import parts
from ..pieces.charts import Chart
from ..pieces.facts import MOST_NAMED
from ..pieces.tables import TextBlock
from .base import Presenter

_MOST_CROSSINGS = 4  # that get a sentence each


def _share(share: float | None) -> str:
    """It is 0% or 100% only if it is just that."""
    return f"{share:.0%}" if share in (0, 1) or 0.01 <= (share or 0) <= 0.99 else f"{share:.2%}"


def _range(axis: SavedAxis, safe: SafeRange) -> str:
    """Empty if it is the factor's whole range."""
    if "levels" in safe:
        levels = " or ".join(map(wording.level, safe["levels"]))
        return "" if len(safe["levels"]) == len(axis["levels"]) else f"= {levels}"
    low, high = wording.level(safe["low"]), wording.level(safe["high"])
    if safe["low"] == safe["high"]:
        return f"= {low}"
    if safe["low"] == axis["low"]:
        return "" if safe["high"] == axis["high"] else f"at most {high}"
    return f"at least {low}" if safe["high"] == axis["high"] else f"from {low} to {high}"


class BoundaryPresenter(Presenter):
    shows_effort = False

    def __init__(self, record: Record, most_outputs: int) -> None:
        super().__init__(record, most_outputs)
        self._found, self._axes = self.public["boundary"], record.private["space"]
        self._limits = [str(each) for each in legacy.limits(record)]
        self._numeric = [axis["name"] for axis in self._axes if not axis["levels"]]
        self._subject = "the limits hold" if len(self._limits) > 1 else "the limit holds"

    @staticmethod
    def accepts(record: Record) -> bool:
        return "boundary" in record.public

    def question(self) -> str:
        verb = "do" if len(self._limits) > 1 else "does"
        return f"Where {verb} {wording.some(self._limits)} hold?"

    def findings(self) -> list[str]:
        if not self._found:
            return []
        if not self._crossings or len(self._crossings) > _MOST_CROSSINGS:
            return [self._whole()]
        return [*map(self._crossing, self._crossings), *([self._whole()] if len(self._axes) > 1 else [])]

    @property
    def _crossings(self) -> list[LimitCrossing]:
        """In the order of the levels."""
        levels = {axis["name"]: axis["levels"] for axis in self._axes}
        return sorted(
            self._found["crossings"], key=lambda e: [levels[n].index(x) for n, x in e["factors"].items()]
        )

    def _whole(self) -> str:
        share, undecided, subject = self._found["share"], self._found["undecided"], self._subject.capitalize()
        rest = f", but for {_share(undecided)} of the region that is undecided." if undecided else "."
        if share["estimate"] in (0, 1):
            return f"{subject} {'everywhere' if share['estimate'] else 'nowhere'} in the ranges{rest}"
        ends = f"{_share(share['low'])} to {_share(share['high'])}"
        return f"{subject} on {_share(share['estimate'])} of the region" + (
            "." if share["low"] == share["high"] else f" ({ends})."
        )

    def _crossing(self, crossing: LimitCrossing) -> str:
        at = wording.between(crossing["estimate"], crossing["low"], crossing["high"])
        side = "up to" if crossing["holds"] == "below" else "from"
        if crossing["high"] - crossing["low"] == 1 and any(axis["integer"] for axis in self._axes):
            at = wording.level(crossing["low" if side == "up to" else "high"])
        text = f"{self._subject} {side} {self._numeric[0]} = {at}."
        return (
            f"With {wording.setting(crossing['factors'])}, {text}" if crossing["factors"] else f"T{text[1:]}"
        )

    def _safe(self) -> dict[str, str]:
        """In words, for the factors that cannot take their whole range."""
        box = self._found.get("safe_ranges") or {}
        found = {axis["name"]: _range(axis, box[axis["name"]]) for axis in self._axes if box}
        return {name: words for name, words in found.items() if words}

    def recommendation(self) -> str:
        if not self._found.get("safe_ranges"):
            return "No range is shown to be safe. Widen the ranges, or loosen a limit."
        if not (safe := self._safe()):
            return "Any setting in the ranges will do."
        kept = wording.some([f"{name} {words}" for name, words in safe.items()], MOST_NAMED)
        return f"To be safe, keep {kept}." + (
            " The other factors are free." if len(safe) < len(self._axes) else ""
        )

    def what_matters(self) -> list[str]:
        return []

    def precision(self, output: str) -> str:
        return ""

    def caveats(self) -> list[str]:
        return ["A setting is called safe if its whole interval meets the limits."] if self._found else []

    def has_intervals(self) -> bool:
        return True

    def tables(self) -> Iterator[TextBlock]:
        if not self._found or self.public["status"] == "failed":
            return
        level = wording.percent(self.public["confidence"])
        lines = [*map(self._crossing, self._crossings), self._whole()]
        yield TextBlock(f"Where {wording.some(self._limits)} ({level} intervals)", lines)
        if box := self._found.get("safe_ranges"):
            rows = [[name, self._safe().get(name, "any").removeprefix("= ")] for name in box]
            yield TextBlock(f"Ranges throughout which {self._subject}", [], ["factor", "safe"], rows, 2)

    def frames(self) -> dict[str, list[dict[str, object]]]:
        crossings = [
            {**each["factors"], **{key: value for key, value in each.items() if key != "factors"}}
            for each in self._found.get("crossings", [])
        ]
        safe = [{"factor": name, **each} for name, each in self._found.get("safe_ranges", {}).items()]
        return {"crossings": crossings, "safe_ranges": safe}

    def main_charts(self, output: str) -> Iterator[Chart]:
        from ..pieces import limit_maps

        if self._found:
            yield from limit_maps.charts_of(self.facts, self._found)

    def parts(self) -> list[parts.Part]:
        return [
            parts.Part("Map", "Where the limits hold", list(self.main_charts(""))),
            parts.profiler(self.facts),
        ]
