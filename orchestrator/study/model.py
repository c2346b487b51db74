"""The study as pydantic models: every key, its type and its default.

Each table checks itself. Those that ask a question are in `questions`.
Rules that span tables are in `planning`.
"""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from ..errors import InputError
from ..limits import MAX_FACTORS, MAX_LEVELS, MAX_POINTS, MAX_REPLICATES, MAX_SCREENED_FACTORS
from ..space.space import Axis
from ..stats.reductions import Take
from .keys import (
    TABLES,
    Amount,
    Constraints,
    Duration,
    Finite,
    Level,
    Number,
    PathText,
    Section,
    Whole,
    read_dotted,
    read_seeds,
    read_some_paths,
    read_warmup,
)
from .questions import Boundary, Calibrate, Optimize, Screen, Select, SensitivitySection

Kind = Literal["auto", "linear", "interactions", "quadratic", "kriging", "none"]
# The kinds that have coefficients. Any other has no estimator and no tests, and only check points can
# validate it.
REGRESSIONS = ("auto", "linear", "interactions", "quadratic", "terms")
Estimator = Literal["ols", "ewls", "egls", "ridge", "robust", "rank"]
Intervals = Literal["auto", "t", "classic", "rao", "jackknife", "bootstrap"]
Validation = Literal["tolerance", "cross-validation", "rao", "lack-of-fit"]
Transform = Literal["auto", "none", "log", "box-cox"]
_OWN_DESIGNS = ("screen", "sensitivity", "boundary", "calibrate")
_EXTERNAL_KEYS = {"external", "fixed", "files", "max_failures", "deterministic"}
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


class Reading(Section):
    """Where a program leaves one output."""

    file: str | None = None
    regex: str | None = None
    json_path: str | None = Field(None, alias="json")
    csv: str | None = None
    xml: str | None = None
    attribute: str | None = None
    take: Literal["last", "first", "mean", "sum", "min", "max", "count", "all"] | None = None
    time: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.regex, self.json_path, self.csv, self.xml].count(None) != 3:
            raise ValueError("give exactly one of regex, json, csv and xml.")
        if self.time is not None and self.take != "all":
            raise ValueError('time goes with take = "all". Add that, or remove time.')
        if self.attribute is not None and self.xml is None:
            raise ValueError("attribute goes with xml. Remove it.")
        try:
            if self.regex is not None and re.compile(self.regex).groups > 1:
                raise ValueError("the regex has several groups. Put ( ) around the number alone.")
        except re.error as error:
            raise ValueError(f"the regex is not valid: {error}.") from None
        return self


class SimulatorSection(Section):
    function: Any = None
    script: PathText | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None
    external: bool = False
    fixed: dict[str, object] = {}
    seed_argument: str = "seed"
    held_fixed: list[str] = []
    setup: Any = None
    steps: Annotated[Whole, Field(ge=1)] | None = None
    folder: PathText | None = None
    isolate: bool = False
    files: list[PathText] = []
    templates: dict[str, str] = {}
    read: dict[str, Reading] = {}
    persistent: bool = False
    timeout: Duration | None = None
    retries: Annotated[Whole, Field(ge=0, le=100)] = 1
    max_failures: Annotated[Number, Field(ge=0, le=1)] = 0.1
    deterministic: bool = False
    keep: Literal["all", "needed"] = "all"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.external:
            if others := sorted(self.model_fields_set - _EXTERNAL_KEYS):
                raise ValueError(f"with external = true you make the runs yourself. Remove {others[0]}.")
            return self
        self._one_of("function", "script", "command")
        if self.script is not None and (self.setup is not None or self.steps):
            raise ValueError("setup and steps go with function. A script runs from its top each time.")
        if self.command and self.held_fixed:
            raise ValueError("held_fixed goes with function or script. A program's generators are not seen.")
        if self.command and (self.setup is not None or self.seed_argument != "seed"):
            raise ValueError("setup and seed_argument go with function. A command takes {seed}.")
        if self.command and (self.steps or self.folder is not None or self.isolate):
            raise ValueError(
                "steps, folder and isolate go with function. A program gets a fresh folder for each run: "
                "list what it needs there in files."
            )
        if not self.command and (self.templates or self.persistent):
            raise ValueError("templates and persistent go with command, not with function or script.")
        if self.function is not None and self.read:
            raise ValueError("read goes with command or script, not with function.")
        if self.persistent and (self.templates or self.read):
            raise ValueError("a persistent program exchanges JSON lines. Remove templates and read.")
        return self


class Factor(Section):
    low: Number | None = None
    high: Number | None = None
    scale: Literal["linear", "log"] = "linear"
    integer: bool = False
    levels: Annotated[list[Level], Field(max_length=MAX_LEVELS)] | None = None
    start: Any = None  # a number, or one of the levels
    step: Annotated[Number, Field(gt=0, allow_inf_nan=False)] | None = None

    @field_validator("start")
    @classmethod
    def _read_start(cls, start: Any, info: ValidationInfo) -> Any:
        if start is None or "levels" not in info.data:
            return start
        if (levels := info.data["levels"]) is None:
            return _NUMBER.validate_python(start)
        try:
            return Axis("this factor", levels=tuple(levels)).accept(start, "")
        except InputError as error:
            raise ValueError(str(error).removeprefix(": ")) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.levels is not None:
            if self.integer or self.scale == "log" or {self.low, self.high, self.step} != {None}:
                raise ValueError("a factor has either levels or a range. Remove the one or the other.")
            if len(self.levels) < 2:
                raise ValueError("give at least two levels, or move the value to simulator.fixed.")
            if min(len(set(self.levels)), len(set(map(str, self.levels)))) < len(self.levels):
                raise ValueError("a level is listed twice. Remove the repeat.")
            return self
        if self.low is None or self.high is None:
            raise ValueError("give low and high, or levels.")
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}). Swap them.")
        if self.low == self.high:
            raise ValueError("low equals high. Widen the range, or move the value to simulator.fixed.")
        if self.scale == "log" and self.low <= 0:
            raise ValueError(f"a log scale needs low above 0, not {self.low:g}. Raise low or drop the scale.")
        for key in ("low", "high", "start"):
            value = getattr(self, key)
            if self.integer and value is not None and math.isfinite(value) and value % 1:
                raise ValueError(f"{key} ({value:g}) of an integer factor is not whole. Round it.")
        if self.start is not None and not (math.isfinite(self.start) and self.low <= self.start <= self.high):
            raise ValueError(f"start ({self.start:g}) is outside low and high. Move it inside.")
        return self


class Output(Section):
    precision: Amount | None = None
    tolerance: Amount | None = None
    transform: Transform = "auto"
    of: str | None = None
    take: Take | None = None
    quantile: Finite | None = None
    above: Finite | None = None
    below: Finite | None = None
    curve: bool = False
    formula: str | None = None
    on_failure: Finite | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.quantile is not None and not 0 < self.quantile < 1:
            mend = 'For an end, use take = "min" or "max".'
            if 1 < self.quantile < 100:
                mend = f"Did you mean {self.quantile / 100:g}?"
            raise ValueError(f"quantile ({self.quantile:g}) must lie between 0 and 1. {mend}")
        rivals = ["formula", "curve", "quantile", "above", "below"]
        if self.formula is not None:
            rivals += ["of", "take", "on_failure"]
        elif self.curve:
            rivals += ["take", "on_failure"]
        given = [key for key in rivals if getattr(self, key) is not None and getattr(self, key) is not False]
        if len(given) > 1:
            raise ValueError(f"{given[0]} cannot go with {given[1]}. Make them two outputs.")
        return self


class Design(Section):
    kind: Literal[
        "auto",
        "factorial",
        "fractional",
        "plackett-burman",
        "central-composite",
        "box-behnken",
        "grid",
        "latin-hypercube",
        "points",
    ] = "auto"
    resolution: Annotated[Whole, Field(ge=3, le=8)] | None = None
    levels: Annotated[Whole, Field(ge=2, le=MAX_POINTS)] | None = None
    size: Annotated[Whole, Field(ge=2, le=MAX_POINTS)] | None = None
    points: Any = None
    generators: Annotated[list[str], Field(min_length=1)] | None = None
    center_points: Annotated[Whole, Field(ge=0, le=100)] | None = None
    compare: Literal["first", "all"] = "first"
    constraints: Constraints = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = {"resolution": "fractional", "generators": "fractional"}
        for key, kind in (kinds | {"levels": "grid", "size": "latin-hypercube"}).items():
            if getattr(self, key) is not None and self.kind != kind:
                raise ValueError(f'{key} goes with kind = "{kind}". Set that kind, or remove {key}.')
        if self.generators and self.resolution:
            raise ValueError("generators settle the resolution. Remove one of the two keys.")
        if self.center_points is not None and self.points is not None:
            raise ValueError("center_points cannot go with points. List the centre among them.")
        if self.kind == "points" and self.points is None:
            raise ValueError('kind = "points" needs points: a list of settings, or a CSV file.')
        if self.points is not None and self.kind not in ("auto", "points"):
            raise ValueError(f'points cannot go with kind = "{self.kind}". Remove one of them.')
        return self

    @property
    def shape(self) -> dict[str, object]:
        """The keys that place its points. A store knows the constraints by the plan's rules."""
        unset = {key for key in ("generators", "center_points") if getattr(self, key) is None}
        return self.model_dump(exclude={"constraints", "compare", *unset})  # as earlier stores have it


class MetamodelSection(Section):
    kind: Kind | None = None
    terms: Annotated[list[str], Field(min_length=1)] | None = None
    estimator: Estimator = "ols"
    intervals: Intervals = "auto"
    validation: Validation = "tolerance"
    alpha: Annotated[Number, Field(gt=0, lt=1)] = 0.2
    check_points: Annotated[Whole, Field(ge=0, le=200)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.terms is not None and self.kind not in (None, "auto"):
            raise ValueError(f'terms replace kind = "{self.kind}". Remove one of them.')
        if self.intervals == "rao" and self.estimator != "egls":
            raise ValueError(
                'Rao\'s intervals are those of EGLS. Set estimator = "egls", or other intervals.'
            )
        if self.intervals == "classic" and self.estimator != "ols":
            raise ValueError('classic intervals are those of OLS. Set estimator = "ols", or other intervals.')
        chosen = (self.estimator, self.intervals, self.validation)
        if self.kind not in (None, "none", *REGRESSIONS) and chosen != ("ols", "auto", "tolerance"):
            raise ValueError(
                f'estimator, intervals and validation are for regression, not for kind = "{self.kind}". '
                f"Remove them."
            )
        return self

    @property
    def is_plain_least_squares(self) -> bool:
        return self.estimator == "ols" and self.intervals in ("auto", "t")


class Sampling(Section):
    seeds: Annotated[str | list[str], BeforeValidator(read_seeds)] = "common"
    allocation: Literal["auto", "one-at-a-time", "two-stage", "optimal", "equal", "pooled"] = "auto"
    pilot: Annotated[Whole, Field(ge=2)] = 10
    stages: Annotated[Whole, Field(ge=2, le=2)] | None = None
    controls: bool = False
    earlier: Annotated[list[PathText], BeforeValidator(read_some_paths)] = []
    parallel: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stages and self.allocation != "two-stage":
            raise ValueError('stages goes with allocation = "two-stage". Set that, or remove stages.')
        return self


class Stop(Section):
    precision_of: Literal["means", "effects", "predictions"] = "means"
    confidence: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    replicates: Annotated[Whole, Field(ge=2, le=MAX_REPLICATES)] | None = None
    min_replicates: Annotated[Whole, Field(ge=2)] = 20
    max_replicates: Annotated[Whole, Field(ge=1, le=MAX_REPLICATES)] = 100_000
    max_time: Duration | None = None
    simultaneous: bool = False

    def level(self, intervals: int) -> float:
        """Of each of so many intervals: with Bonferroni's correction, if they must hold at once."""
        return 1 - (1 - self.confidence) / max(intervals, 1) if self.simultaneous else self.confidence


class SteadyState(Section):
    length: str | None = None
    warmup: Annotated[Number | Literal["auto"], BeforeValidator(read_warmup)] = "auto"
    max_length: Annotated[Finite, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_length is not None and self.length is None:
            raise ValueError("max_length goes with length, the argument that sets a run's length. Name that.")
        return self


class Study(Section):
    """A study: the simulator, what to vary, what to measure, and when to stop.

    Build it from keywords or with `Study.model_validate(mapping)`; its tables may be plain dicts.
    docs/study.md lists every key.
    """

    seed: Annotated[Whole, Field(ge=0)] = 0
    simulator: SimulatorSection
    factors: Annotated[dict[str, Factor], BeforeValidator(read_dotted)] = {}
    outputs: Annotated[dict[str, Output], BeforeValidator(read_dotted)] = {}
    uncertain: Annotated[dict[str, dict[str, Any]], BeforeValidator(read_dotted)] = {}
    design: Design = Design()
    metamodel: MetamodelSection = MetamodelSection()
    sampling: Sampling = Sampling()
    stop: Stop = Stop()
    steady_state: SteadyState | None = None
    optimize: Optimize | None = None
    select: Select | None = None
    screen: Screen | None = None
    sensitivity: SensitivitySection | None = None
    boundary: Boundary | None = None
    calibrate: Calibrate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.factors) > (most := MAX_SCREENED_FACTORS if self.screen else MAX_FACTORS):
            mend = "" if self.screen else f" [screen] finds those that matter among {MAX_SCREENED_FACTORS:,}."
            raise ValueError(f"factors: {len(self.factors):,} are over the limit of {most:,}.{mend}")
        return self

    @property
    def questions(self) -> list[str]:
        """Its tables that each ask for a procedure. With none, it is an experiment."""
        return [name for name in ("optimize", "select", *_OWN_DESIGNS) if getattr(self, name) is not None]

    @property
    def has_fixed_counts(self) -> bool:
        """Whether no precision decides when it stops, so that its intervals need no guard."""
        return self.stop.replicates is not None or self.sampling.stages is not None

    @property
    def what_matters(self) -> str | None:
        """The table that asks which factors matter, if there is one."""
        return "screen" if self.screen else "sensitivity" if self.sensitivity else None

    @property
    def own_design(self) -> str | None:
        """The table of a question that makes a few runs at each of many settings, if there is one."""
        return next((name for name in self.questions if name in _OWN_DESIGNS), None)


TABLES |= {
    "simulator": set(SimulatorSection.model_fields),
    "metamodel": set(MetamodelSection.model_fields) - {"kind"},
    "sampling": set(Sampling.model_fields),
    "screen": set(Screen.model_fields),
    "stop": set(Stop.model_fields),
    "steady_state": set(SteadyState.model_fields),
}
