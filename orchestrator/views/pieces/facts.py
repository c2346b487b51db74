"""What the sentences and plots need to know of a record, worked out once."""

from collections.abc import Mapping
from functools import cached_property

from ... import wording
from ...record import legacy
from ...record.private import SavedGaps
from ...record.public import Mean, PointEntry
from ...record.record import Record
from ...study.limit import Limit
from ...values import Setting, frozen
from .slices import Slices, extremes
from .tables import derived_outputs

MOST_OUTPUTS = 12  # that are drawn, which keeps the page small and quick however large the study
MOST_DESCRIBED = 3  # outputs that get a sentence each on the first screen
MOST_NAMED = 6  # factors or outputs in a sentence
_LONGEST_LABEL = 60  # characters; if a setting takes more, all go by their numbers


class Facts:
    """`outputs` are those that get plots: the `decisive` ones, then those of which a precision is asked."""

    def __init__(self, record: Record, ranked: list[Setting], most_outputs: int) -> None:
        """`ranked` has the settings best first, or is empty."""
        from ...record.predictions import Predictor

        self.record, self.public, self.private, self._ranked = record, record.public, record.private, ranked
        self.is_deterministic = bool(self.private.get("deterministic"))
        self.confidence = f"{wording.percent(self.public['confidence'])} confidence"
        predictor = Predictor(record)
        self.space, self.rules, self.surfaces = predictor.space, predictor.rules, predictor.surfaces
        self.varying = [axis.name for axis in self.space.axes if axis.size > 1]
        self.numeric = [axis.name for axis in self.space.axes if axis.size > 1 and not axis.levels]
        self.limits = predictor.limits
        aims, goal = self.private["aims"], self.private.get("goal")
        objective = [goal["output"]] if goal else []
        self.decisive = list(dict.fromkeys([*objective, *(each.output for each in self.limits)]))
        self.curves = {name for point in self.public["points"] for name in point.get("curves", ())}
        self.curves |= {name for name, keys in self.private.get("outputs", {}).items() if keys.get("curve")}
        asked = [name for name, aim in aims.items() if aim["precision"] or name in self.curves]
        order = dict.fromkeys([*self.decisive, *asked, *aims])
        self.outputs = [name for name in order if name in aims][:most_outputs]
        self.modelled = [name for name in self.outputs if name in self.surfaces]
        self.is_steady_state = any("steady_state" in point for point in self.public["points"])
        # For the question
        self.horizon = " in the long run" if self.is_steady_state else ""
        self.output_names = wording.some(list(aims), MOST_NAMED)
        self.factor_names = wording.some(self.varying, MOST_NAMED)
        if len(self.varying) > MOST_NAMED:
            self.factor_names = f"the {len(self.varying):,} factors"

    def points_with(self, output: str) -> list[PointEntry]:
        return [point for point in self.public["points"] if output in point["outputs"]]

    def ends(self, output: str) -> list[SavedGaps]:
        """The gaps from its lowest scenario and from its highest, if they were kept."""
        return self.private.get("ends", {}).get(output, [])

    def limits_on(self, output: str) -> list[Limit]:
        return [each for each in self.limits if each.output == output]

    def meets_limits(self, found: Mapping[str, Mean]) -> bool:
        """As measured, whatever the intervals."""
        return all(
            each.output in found and each.excess(found[each.output]["mean"]) <= 0 for each in self.limits
        )

    def display_name(self, output: str) -> str:
        """A curve's one number is its average."""
        return f"{output} (averaged over time)" if output in self.curves else output

    def is_mean(self, output: str) -> bool:
        is_derived = output in self.private.get("formulas", ()) or output in derived_outputs(self.record)
        return not self.is_deterministic and not is_derived

    def noun(self, output: str) -> str:
        """What its estimate is of."""
        return f"mean {self.display_name(output)}" if self.is_mean(output) else output

    def title(self, output: str) -> str:
        return f"Mean {self.display_name(output)}" if self.is_mean(output) else output

    @cached_property
    def _by_setting(self) -> dict[object, PointEntry]:
        """A search may have several points at a setting. This has the most simulated."""
        points = sorted(self.public["points"], key=lambda point: point["replicates"])
        return {frozen(point["factors"]): point for point in points}

    def point_at(self, setting: Setting) -> PointEntry | None:
        return self._by_setting.get(frozen(setting))

    def estimates_at(self, setting: Setting) -> dict[str, Mean]:
        if (best := self.public["optimum"]) and best["outputs"] and best["factors"] == setting:
            return best["outputs"]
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

    def words(self, setting: Setting) -> str:
        return wording.setting({name: setting[name] for name in self.varying} or setting)

    @cached_property
    def _numbers(self) -> dict[object, int]:
        settings = self._ranked or [point["factors"] for point in self.public["points"]]
        if all(len(self.words(each)) <= _LONGEST_LABEL for each in settings):
            return {}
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
    def labels_note(self) -> str:
        """For that plot's caption."""
        if not self._numbers:
            return ""
        if self._ranked:
            return " The settings are numbered from the choice onward, as in the table of runners-up."
        return " The numbers are the settings' places in the study, not ranks; a table below spells them out."

    @cached_property
    def lengths_note(self) -> str:
        """What the spread of single runs owes to simorch's choices, if anything."""
        if self.private.get("subruns"):
            return "The single runs here are subruns, so their spread depends on a length that simorch chose."
        if not self.is_steady_state:
            return ""
        chosen = "run lengths" if legacy.written(self.record, "steady_state", "length") else "warm-ups"
        cause = f"the {chosen} that simorch chose"
        return f"The spread of single runs depends on {cause}, not on the system alone."

    @cached_property
    def slices(self) -> Slices:
        return Slices(self.space, self.rules)

    @cached_property
    def extremes(self) -> dict[str, list[tuple[Setting, Mean]]]:
        """Where each metamodel is lowest, and where highest. It is empty where they were not found."""
        surfaces = self.surfaces
        return {
            name: extremes(self.slices, surfaces[name], self.points_with(name), name)
            for name in self.modelled
        }
