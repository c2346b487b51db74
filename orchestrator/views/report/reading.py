"""What several parts of the report need to know of a record, worked out once."""

import contextlib
import json
import tomllib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ... import wording
from ...record.predictions import Predictor
from ...record.private import SavedEffect, SavedLimit
from ...record.public import Mean, PointEntry
from ...record.record import Record
from ...space.comparisons import comparisons
from ...values import Setting, frozen
from .. import summary
from . import moves, rough
from .moves import Slices

MOST_OUTPUTS = 12  # that are drawn, which keeps the page small and quick however large the study
TOLD = 3  # outputs that get a sentence each on the first screen
_LONGEST_LABEL = 60  # characters; if a setting takes more, all go by their numbers


class Reading:
    """`outputs` are those that get plots: a goal first, then what is limited, then what is asked most of."""

    def __init__(self, record: Record, most: int = MOST_OUTPUTS) -> None:
        self.record, self.public, self.private = record, record.public, record.private
        self.goal, self.best = self.private.get("goal"), self.public["optimum"]
        self.is_search = self.goal is not None and self.goal["kind"] == "search"
        self.is_exact = bool(self.private.get("deterministic"))
        self.confidence = f"{wording.percent(self.public['confidence'])} confidence"
        predictor = Predictor(record)
        self.space, self.rules, self.surfaces = predictor.space, predictor.rules, predictor.surfaces
        self.limits = _limits(record)
        aims = self.private["aims"]
        first = [self.goal["output"], *(each["output"] for each in self.limits)] if self.goal else []
        self.curves = {name for point in self.public["points"] for name in point.get("curves", ())}
        self.curves |= {name for name, keys in self.private.get("outputs", {}).items() if keys.get("curve")}
        asked = [name for name, aim in aims.items() if aim["precision"] or name in self.curves]
        order = dict.fromkeys([*first, *asked, *aims])
        self.outputs = [name for name in order if name in aims][:most]

    def having(self, output: str) -> list[PointEntry]:
        return [point for point in self.public["points"] if output in point["outputs"]]

    def meets_limits(self, found: Mapping[str, Mean]) -> bool:
        """As measured, whatever the intervals."""
        return all(
            each["output"] in found and each["sign"] * (found[each["output"]]["mean"] - each["bound"]) <= 0
            for each in self.limits
        )

    def called(self, output: str) -> str:
        """A curve's one number is its average."""
        return f"{output} (averaged over time)" if output in self.curves else output

    def noun(self, output: str) -> str:
        """What its estimate is of."""
        is_plain = self.is_exact or output in self.private.get("formulas", ())
        return (
            output
            if is_plain or output in summary.derived_outputs(self.record)
            else f"mean {self.called(output)}"
        )

    @cached_property
    def _by_setting(self) -> dict[object, PointEntry]:
        """A search may have several points at a setting. This has the most simulated."""
        points = sorted(self.public["points"], key=lambda point: point["replicates"])
        return {frozen(point["factors"]): point for point in points}

    def point_at(self, setting: Setting) -> PointEntry | None:
        return self._by_setting.get(frozen(setting))

    def estimates_at(self, setting: Setting) -> dict[str, Mean]:
        if self.best and self.best["outputs"] and self.best["factors"] == setting:
            return self.best["outputs"]
        return point["outputs"] if (point := self.point_at(setting)) else {}

    @cached_property
    def _spreads(self) -> dict[tuple[str, object], list[float]]:
        """Of a search's points at one setting, the most simulated comes first."""
        return {
            (name, frozen(each["factors"])): each["percentiles"]
            for name, own in self.private.get("spreads", {}).items()
            for each in reversed(own)
        }

    def spread_at(self, output: str, setting: Setting) -> list[float] | None:
        return self._spreads.get((output, frozen(setting)))

    @cached_property
    def varying(self) -> list[str]:
        """The factors that take more than one value."""
        return [axis.name for axis in self.space.axes if axis.size > 1]

    def words(self, setting: Setting) -> str:
        return wording.setting({name: setting[name] for name in self.varying} or setting)

    @cached_property
    def _numbers(self) -> dict[object, int]:
        """With a goal they are read as ranks, so the choice is 1 and its runners-up follow."""
        settings = [point["factors"] for point in summary.in_order(self.record)]
        if all(len(self.words(each)) <= _LONGEST_LABEL for each in settings):
            return {}
        if self.is_search and (saved := self.private.get("runners_up")):
            settings = [saved["factors"], *(each["factors"] for each in saved["others"]), *settings]
        return {key: i for i, key in enumerate(dict.fromkeys(map(frozen, settings)), 1)}

    def label(self, setting: Setting) -> str:
        """For a plot's axis."""
        number = self._numbers.get(frozen(setting))
        return f"#{number}" if number else self.words(setting)

    def full_label(self, setting: Setting) -> str:
        """For the table beside that plot."""
        number = self._numbers.get(frozen(setting))
        return f"#{number}: {self.words(setting)}" if number else self.words(setting)

    @property
    def about_labels(self) -> str:
        """For that plot's caption."""
        if not self._numbers:
            return ""
        if self.goal:
            return " The settings are numbered from the choice onward, as in the table of runners-up."
        return " The numbers are the settings' places in the study, not ranks; a table below spells them out."

    @cached_property
    def about_lengths(self) -> str:
        """What the spread of single runs owes to simorch's choices, if anything."""
        if self.public["status"] == "analyzed" and " subruns." in self.public["reason"]:
            return "The single runs here are subruns, so their spread depends on a length that simorch chose."
        if not any("steady_state" in point for point in self.public["points"]):
            return ""
        chosen = "run lengths" if _study(self.record).get("steady_state", {}).get("length") else "warm-ups"
        return (
            f"The spread of single runs depends on the {chosen} that simorch chose, not on the system alone."
        )

    @cached_property
    def slices(self) -> Slices:
        return Slices(self.space, self.rules)

    def effects_are_modelled(self, output: str) -> bool:
        """A metamodel that is not valid gives way to the simulated means, if those cover every factor."""
        simulated = self.private.get("effects", {}).get(output, {})
        return output in self.surfaces and not simulated.keys() >= set(self.varying)

    @cached_property
    def effects(self) -> dict[str, dict[str, SavedEffect]]:
        """By output and factor, largest first. Those of a search or of Sobol indices are `rough`."""
        found = {}
        for name in self.outputs:
            if self.effects_are_modelled(name):
                own = moves.effects(self.slices, self.surfaces[name], self.public["confidence"])
            elif "screening" in self.public:
                own = moves.screened(self.space, self.public["screening"].get(name))
            elif "sensitivity" in self.public:
                has_shares = name in self.public["sensitivity"]
                own = rough.additive(self.space, self.having(name), name) if has_shares else {}
            elif self.is_search:
                is_held = name in (self.outputs[0], *(each["output"] for each in self.limits))
                is_wanted = is_held and self.public["status"] != "running"
                own = rough.near_the_best(self.record, self.rules, name) if is_wanted else {}
            else:
                own = self.private.get("effects", {}).get(name, {})
            found[name] = dict(sorted(own.items(), key=lambda item: -(item[1]["size"] or 0)))
        return found

    @cached_property
    def extremes(self) -> dict[str, list[tuple[Setting, Mean]]]:
        """Where each metamodel is lowest, and where highest."""
        found = {
            name: moves.extremes(self.slices, self.surfaces[name], self.having(name), name)
            for name in self.outputs
            if name in self.surfaces
        }
        return {name: each for name, each in found.items() if each}


def _study(record: Record) -> dict[str, Any]:
    """As it was written. It is empty for a table."""
    text = record.private["source"].get("text", "")
    try:
        return dict(json.loads(text) if text.startswith("{") else tomllib.loads(text))
    except ValueError:
        return {}


def _limits(record: Record) -> list[SavedLimit]:
    """The first release kept a search's only in the study's text, and none with its sign."""
    goal = record.private.get("goal")
    if goal is None:
        return []
    if "limits" in goal:
        return [{"sign": comparisons(each["text"])[0].sign, **each} for each in goal["limits"]]
    with contextlib.suppress(ValueError, KeyError):
        return [
            {"output": each.left, "bound": float(each.right), "text": each.text, "sign": each.sign}
            for written in _study(record)["optimize"]["constraints"]
            for each in comparisons(written)
            if each.left in record.private["aims"]
        ]
    return []
