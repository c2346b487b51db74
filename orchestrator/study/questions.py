"""The tables of a study that each ask a question of their own."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import suggest
from .keys import (
    Amount,
    Constraints,
    Number,
    Section,
    read_errors,
    read_objectives,
    read_paths,
    read_threshold,
)
from .quantities import Target

_MOST_OBJECTIVES = 3  # with more, nearly every setting is unbeaten


class Goal(Section):
    minimize: Annotated[str | list[str] | None, BeforeValidator(read_objectives)] = None
    maximize: Annotated[str | list[str] | None, BeforeValidator(read_objectives)] = None
    constraints: Constraints = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = ["".join(name.split()) for name, _ in self.objectives]
        if not names:
            raise ValueError("give minimize or maximize.")
        for i, name in enumerate(names):
            if name in names[:i]:
                raise ValueError(f"'{self.objectives[i][0]}' is an objective twice. Remove one.")
        if len(names) > _MOST_OBJECTIVES:
            raise ValueError(
                f"{len(names)} objectives are over the limit of {_MOST_OBJECTIVES}. Make the others "
                "constraints."
            )
        return self

    @property
    def objectives(self) -> list[tuple[str, int]]:
        """Each with the sign that multiplies it into something to minimize."""
        return [
            (name, sign)
            for given, sign in ((self.minimize, 1), (self.maximize, -1))
            for name in ([given] if isinstance(given, str) else given or ())
        ]

    @property
    def is_a_trade_off(self) -> bool:
        return len(self.objectives) > 1

    @property
    def output(self) -> str:
        """The first objective."""
        return self.objectives[0][0]

    @property
    def sign(self) -> int:
        return self.objectives[0][1]


class Optimize(Goal):
    method: Literal["auto", "rsm"] = "auto"

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method == "rsm" and self.is_a_trade_off:
            raise ValueError(
                'method = "rsm" climbs one objective. Remove it, or make the others constraints.'
            )
        return self


class Select(Goal):
    indifference: Annotated[float | str | dict[str, float | str], BeforeValidator(read_threshold)]
    margin: Annotated[dict[str, Amount], BeforeValidator(read_paths)] = {}

    @model_validator(mode="after")
    def _check_indifference(self) -> Self:
        names = [name for name, _ in self.objectives]
        for name in self.indifference if isinstance(self.indifference, dict) else ():
            if name not in names:
                raise ValueError(f"indifference: '{name}' is not an objective. {suggest(name, names)}")
        if self.indifference == {}:
            raise ValueError("indifference: it is empty. Give one for each objective that is noisy.")
        return self

    def indifference_of(self, objective: str) -> Target:
        """0 for one that a table of them leaves out."""
        given = self.indifference.get(objective) if isinstance(self.indifference, dict) else self.indifference
        return Target(0.0, False) if given is None else Target.parse(given)


class Screen(Section):
    threshold: Annotated[float | str | dict[str, float | str], BeforeValidator(read_threshold)] = "5%"

    def threshold_of(self, output: str) -> Target:
        return Target.parse(self.threshold[output] if isinstance(self.threshold, dict) else self.threshold)


class SensitivitySection(Section):
    precision: Annotated[Number, Field(gt=0, lt=0.5)] = 0.03


class Boundary(Section):
    constraints: Annotated[Constraints, Field(min_length=1)]
    precision: Annotated[Number, Field(gt=0, lt=1)] = 0.05


class Calibrate(Section):
    observed: Any
    error: Annotated[float | str | dict[str, float | str], BeforeValidator(read_errors)] = {}

    def error_of(self, output: str) -> Target:
        given = self.error.get(output, 0) if isinstance(self.error, dict) else self.error
        return Target.parse(given) if given else Target(0.0, False)
