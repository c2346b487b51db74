"""What each output is: which statistic, of which of the things that a run returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ..errors import InputError
from ..space.expressions import Expression, names_in
from ..space.space import Space
from ..stats.reductions import Take
from .model import Output

Kind = Literal["mean", "quantile", "above", "below"]
_WITH_A_LEVEL: tuple[Kind, ...] = ("quantile", "above", "below")


@dataclass(frozen=True)
class Statistic:
    """Of the number or the series that a run returns as `source`, after any `take`.

    `level` is a quantile's share, or a chance's limit. `wants_series` tells a Mesa reporter's series from its
    last value. `on_failure` is in the source's units, or for a chance in its own.
    """

    source: str
    kind: Kind = "mean"
    level: float = 0.0
    take: Take | None = None
    curve: bool = False
    wants_series: bool = False
    on_failure: float | None = None

    @property
    def is_chance(self) -> bool:
        return self.kind in ("above", "below")

    @property
    def is_plain(self) -> bool:
        return self == Statistic(self.source)


@dataclass(frozen=True)
class Formula:
    """`parts` has what each name that it uses stands for, by its position among the expression's names."""

    expression: Expression
    parts: "Mapping[int, str | Statistic | Formula]"  # a factor is given by its name
    width: int


Definition = Statistic | Formula
OF_LENGTH = ("sum", "count", "min", "max")  # the takes that change with a run's length


def statistics_in(definition: Definition) -> list[Statistic]:
    if isinstance(definition, Statistic):
        return [definition]
    parts = [part for part in definition.parts.values() if not isinstance(part, str)]
    return [each for part in parts for each in statistics_in(part)]


def define(
    outputs: Mapping[str, Output], space: Space, *, steady: bool = False, formulas: Collection[str] = ()
) -> dict[str, Definition]:
    """With `steady` they are of a steady state, so a Mesa reporter stands for its series.

    Those in `formulas` are what their names say, and no other output can refer to them.
    """
    declared = {name: each for name, each in outputs.items() if name not in formulas}
    resolver = _Resolver(declared, space, steady)
    return {
        name: resolver.formula(name, name, ()) if name in formulas else resolver.definition(name, ())
        for name in outputs
    }


class _Resolver:
    def __init__(self, outputs: Mapping[str, Output], space: Space, steady: bool) -> None:
        self._outputs, self._space, self._steady = outputs, space, steady

    def definition(self, name: str, trail: Sequence[str]) -> Definition:
        """A name that is not declared is the mean of what a run returns under it."""
        if name in trail:
            through = "".join(f", through {each}" for each in trail[trail.index(name) + 1 :])
            raise InputError(f"outputs.{name}: it is defined by itself{through}. Give it a name of its own.")
        output = self._outputs.get(name, Output())
        if output.formula is not None:
            return self.formula(name, output.formula, [*trail, name])
        base = Statistic(name)
        if output.of not in (None, name):
            base = self._base(name, str(output.of), [*trail, name])
        if output.take and base.take:
            raise InputError(f"outputs.{name}: {output.of} is one number a run already. Remove take.")
        kind: Kind = next((key for key in _WITH_A_LEVEL if getattr(output, key) is not None), "mean")
        level = 0.0 if kind == "mean" else getattr(output, kind)
        derived = output.of is not None or output.take is not None or output.curve or kind != "mean"
        on_failure = None if output.take or output.curve else base.on_failure
        if output.on_failure is not None:
            on_failure = output.on_failure
            if kind in ("above", "below") and not 0 <= on_failure <= 1:
                raise InputError(
                    f"outputs.{name}.on_failure: for a chance it is 1 or 0: whether the event counts."
                )
        elif on_failure is not None and kind in ("above", "below"):
            on_failure = float(on_failure > level if kind == "above" else on_failure < level)
        take = output.take or base.take
        return Statistic(base.source, kind, level, take, output.curve, derived or self._steady, on_failure)

    def _base(self, name: str, of: str, trail: Sequence[str]) -> Statistic:
        if of in self._space.names:
            raise InputError(f"outputs.{name}.of: '{of}' is a factor. Name an output, or use a formula.")
        base = self.definition(of, trail)
        if isinstance(base, Statistic) and base.kind != "mean" and base.source == of:
            return Statistic(of, take=base.take)  # it only shares the name of what a run returns
        if not isinstance(base, Statistic) or base.kind != "mean":
            raise InputError(
                f"outputs.{name}.of: '{of}' is a statistic of all the runs, and has no value in one. "
                "Name what a run returns, or use a formula."
            )
        return base

    def formula(self, name: str, text: str, trail: Sequence[str]) -> Formula:
        names = names_in(text, [*self._space.names, *self._outputs])
        expression = Expression(text, names, f"outputs.{name}.formula")
        parts: dict[int, str | Definition] = {}
        for j in sorted(expression.factors):
            if j < len(self._space.axes):
                axis = self._space.axes[j]
                if not axis.is_numeric:
                    raise InputError(
                        f"outputs.{name}.formula: the levels of {axis.name} are not all numbers."
                    )
                parts[j] = axis.name
            else:
                parts[j] = self.definition(names[j], trail)
        return Formula(expression, parts, len(names))
