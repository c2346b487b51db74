"""A study with its defaults resolved."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..space.rules.rules import Rules
from ..space.space import Axis, Space
from ..values import Setting
from . import generators
from .limit import Limit
from .loading import Source
from .model import REGRESSIONS, Factor, Output, Study
from .observed import Observed
from .quantities import Target
from .statistics import Definition, statistics_in
from .uncertain import Inputs

_TOLERANCE = 2  # times the precision, by default: the least that noise at that precision lets a study show


@dataclass(frozen=True)
class Aim:
    """What is asked of one output."""

    precision: Target | None = None
    tolerance: Target | None = None
    transform: str = "auto"

    @classmethod
    def of(cls, output: Output) -> "Aim":
        precision = None if output.precision is None else Target.parse(output.precision)
        tolerance = precision and Target(_TOLERANCE * precision.amount, precision.relative)
        return cls(
            precision,
            tolerance if output.tolerance is None else Target.parse(output.tolerance),
            output.transform,
        )


@dataclass(frozen=True)
class Plan:
    """`kind` is the metamodel's, or "terms". `listed` is None where the design is generated.

    `rules` are the constraints on factors, and `limits` those on outputs. For a metamodel with rules,
    `space` is a `Region`. The outputs in `formulas` are what their names say. With `guessed`, what the
    simulator returns may yet change how a goal is read.
    """

    source: Source
    space: Space
    aims: dict[str, Aim]
    listed: list[Setting] | None
    kind: str
    definitions: dict[str, Definition]
    rules: Rules
    limits: list[Limit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    formulas: tuple[str, ...] = ()
    guessed: bool = False
    observed: dict[str, Observed] = field(default_factory=dict)  # of a calibration, by output
    uncertain: Inputs | None = None  # that each run draws anew
    sampled: dict[str, np.ndarray] = field(default_factory=dict)  # as factors, each with its draws in order
    first_length: float | None = None  # of a run, once the simulator has told its default
    controls: bool = False  # whether control variates are in force, once the simulator is known to allow them
    seeded_apart_from: Setting | None = (
        None  # where pooled runs are independent: the one setting on the common seeds
    )

    @property
    def study(self) -> Study:
        return self.source.study

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.aims)

    @property
    def objectives(self) -> list[tuple[str, int]]:
        goal = self.study.optimize or self.study.select
        return goal.objectives if goal else []

    @property
    def widens_intervals(self) -> bool:
        """For its uncertain inputs. A search, a boundary and a screening are of the mean over them."""
        is_listed = self.study.questions in ([], ["select"]) and len(self.objectives) < 2
        return self.uncertain is not None and is_listed

    @cached_property
    def optional(self) -> frozenset[str]:
        """The outputs that are only reported, so that a run which lacks one still counts for the others."""
        if self.study.what_matters:
            return frozenset()
        needed = {*dict(self.objectives), *(each.output for each in self.limits), *self.observed}
        aimed = {name for name, aim in self.aims.items() if aim.precision or aim.tolerance}
        if not aimed and self.kind != "none" and self.study.metamodel.validation != "tolerance":
            return frozenset()  # a test judges them all
        return frozenset(self.aims.keys() - needed - aimed)

    def sources(self, outputs: Iterable[str]) -> tuple[str, ...]:
        """What a run must return for these outputs."""
        return tuple(
            dict.fromkeys(each.source for name in outputs for each in statistics_in(self.definitions[name]))
        )

    @property
    def optional_sources(self) -> frozenset[str]:
        return frozenset(self.sources(self.outputs)) - set(self.sources(self.aims.keys() - self.optional))

    @property
    def interpolates(self) -> bool:
        """Whether the metamodel is of a kind that has no coefficients, such as Kriging."""
        return self.kind not in ("none", *REGRESSIONS)

    @property
    def paired(self) -> bool:
        return self._has_common_seeds and self.seeded_apart_from is None

    @property
    def _has_common_seeds(self) -> bool:
        return self.study.sampling.seeds != "independent" and not self.study.simulator.deterministic

    def purpose(self, setting: Setting) -> str:
        """Of a point's seeds."""
        if self._has_common_seeds and self.seeded_apart_from not in (None, setting):
            return f"own {json.dumps(setting, sort_keys=True)}"
        return "main"

    @property
    def against_pooling(self) -> str:
        """What the study asks for that takes replicates at every point; empty if nothing."""
        study, options = self.study, self.study.metamodel
        asked = {
            "design.points": self.listed is not None,
            "metamodel.estimator": options.estimator != "ols",
            "metamodel.intervals": options.intervals != "auto",
            "metamodel.validation": options.validation != "tolerance",
            "sampling.allocation": study.sampling.allocation not in ("auto", "pooled"),
            "stop.replicates": study.stop.replicates is not None,
            "design.generators": study.design.generators is not None,
            "design.center_points": study.design.center_points is not None,
        }
        for name, output in study.outputs.items():
            asked[f"outputs.{name}.transform"] = output.transform == "box-cox"
            asked[f"outputs.{name}.curve"] = output.curve and output.precision is not None
        return next((key for key, is_asked in asked.items() if is_asked), "")

    @cached_property
    def generators(self) -> list[generators.Generator]:
        return generators.read(self.study.design.generators or (), self.space)

    @property
    def keeps_its_design(self) -> bool:
        """Whether no metamodel may add a point to the design.

        Under the stop on means, a design that is only named is a start for `kind = "auto"`, as released.
        """
        design = self.study.design
        if self.listed is not None or self.study.has_fixed_counts:
            return True
        is_to_the_letter = design.generators is not None or design.center_points is not None
        is_for_effects = self.study.stop.precision_of == "effects"
        return design.kind != "auto" and not self.interpolates and (is_to_the_letter or is_for_effects)

    @property
    def has_default_design(self) -> bool:
        return self.study.design.kind == "auto" and not self.keeps_its_design

    @property
    def completes_its_design(self) -> bool:
        """Whether the design grows toward the full factorial, until its aliases leave the precision met."""
        study, options = self.study, self.study.metamodel
        return (
            self.has_default_design
            and study.stop.precision_of == "effects"
            and self.kind not in ("none", "terms")
            and options.is_plain_least_squares
            and not (self.rules or study.simulator.deterministic)
        )

    def repeats(self, setting: Setting) -> int:
        """How many times the design has this point: once, but for a centre."""
        count = self.study.design.center_points or 1
        middle = (axis.decode(0.0) == setting[axis.name] for axis in self.space.axes if axis.has_a_middle)
        return count if count > 1 and all(middle) else 1

    @property
    def parallel(self) -> int:
        return self.study.sampling.parallel or 1

    @property
    def in_rounds(self) -> bool:
        """Whether it pays to spend some runs for fewer and larger batches."""
        return self.parallel > 1 or (self.study.simulator.external and not self.study.sampling.parallel)

    @property
    def pilot(self) -> int:
        if self.study.simulator.deterministic:
            return 1
        return self.study.stop.replicates or self.study.sampling.pilot

    @property
    def floor(self) -> int:
        """The fewest replicates that a point may end with."""
        if self.study.simulator.deterministic or self.study.has_fixed_counts:
            return self.pilot
        return max(self.pilot, self.study.stop.min_replicates)


def space_of(factors: Mapping[str, Factor]) -> Space:
    return Space(
        tuple(
            Axis(name, f.low or 0.0, f.high or 0.0, f.scale == "log", f.integer, tuple(f.levels or ()))
            for name, f in factors.items()
        )
    )
