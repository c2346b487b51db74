"""Gathers what was found, output by output, into a result."""

from typing import Any

from .. import wording
from ..results.result import FORMAT, Result
from ..study.plan import Aim
from ..study.space import Space
from . import describing, diagnostics
from .data import Data, Notes
from .ladder import Model
from .validity import Verdict


class Findings:
    """`brief` leaves out what is slow, for a study that is still running."""

    def __init__(self, space: Space, aims: dict[str, Aim], confidence: float, *, brief: bool = False) -> None:
        self.notes = Notes()
        self.body: dict[str, Any] = {
            "points": [],
            "differences": [],
            "metamodels": {},
            "optimum": None,
            "diagnostics": {},
            "batches": [],
        }
        self.state: dict[str, Any] = {"space": space.to_json(), "surfaces": {}, "residuals": {}}
        self._aims, self._confidence, self._brief = aims, confidence, brief

    def add_differences(self, data: Data) -> None:
        if data.sample.n > 1:
            known = {tuple(entry["factors"].values()): entry for entry in self.body["differences"]}
            for setting, found in zip(data.settings[1:], describing.differences(data), strict=True):
                entry = known.setdefault(tuple(setting.values()), {"factors": setting, "outputs": {}})
                entry["outputs"][data.output] = found
            self.body["differences"] = list(known.values())
            level = (data.differences().se == 0) & (data.sample.squares[1:] > 0)
            if level.any() and not data.deterministic:
                i = 1 + int(level.argmax())
                self.notes.add(
                    "constant-difference",
                    f"{data.output}: the difference at {wording.setting(data.settings[i])} was the same in "
                    f"all {data.sample.counts[[0, i]].min():,} replicates, "
                    "so its interval has no width. It is "
                    "exact unless the scenarios differ in an event too rare to have been seen.",
                )

    def add_metamodel(self, model: Model, verdict: Verdict) -> None:
        name, tolerance = model.data.output, self._aims[model.data.output].tolerance
        self.body["metamodels"][name] = describing.metamodel(model, verdict, self.notes, brief=self._brief)
        self.state["surfaces"][name] = describing.surface(
            model, verdict, tolerance is not None and tolerance.relative
        )

    def add_diagnostics(self, data: Data, model: Model | None, locate: diagnostics.Locate) -> None:
        if not self._brief:
            self.body["diagnostics"][data.output] = diagnostics.diagnose(data, model, locate, self.notes)
            self.state["residuals"][data.output] = diagnostics.residuals_for_plots(data)

    def result(self, status: str, reason: str, execution: dict[str, Any]) -> Result:
        diagnostics.warn_if_crn_is_idle(self.body["diagnostics"], self.notes)
        self.state["aims"] = {
            name: {
                key: target and [target.amount, target.relative]
                for key, target in (("precision", aim.precision), ("tolerance", aim.tolerance))
            }
            for name, aim in self._aims.items()
        }
        head = {
            "format": FORMAT,
            "status": status,
            "reason": reason,
            "replicates": sum(point["replicates"] for point in self.body["points"]),
            "confidence": self._confidence,
        }
        return Result(head | self.body | {"warnings": self.notes.items, "execution": execution}, self.state)
