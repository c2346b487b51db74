"""The public JSON, key by key. docs/results.md describes it for users.

A released key keeps its name and meaning. Stores of earlier releases lack the keys that were added since, so
a new key is `NotRequired`. Only the standard library is imported, since workers need `Failure`.
"""

from typing import Literal, NotRequired, TypedDict, final

from ..values import Setting, Value

FORMAT = 1

Status = Literal["converged", "budget", "invalid", "failed", "interrupted", "running", "waiting", "analyzed"]
Role = Literal["design", "check", "search", "sample"]
Feasibility = Literal["feasible", "infeasible", "too-near", "not-judged"]
Number = float | None  # None where it does not exist; writers may give NaN, which `Record.of` replaces


# Estimates


@final
class Mean(TypedDict):
    """`mean` is the estimate, also of a quantile or a formula, and `low` and `high` bound it.

    `sd` is of one replicate, where that has a value of its own.
    """

    mean: float
    sd: Number
    low: Number
    high: Number
    replicates: NotRequired[int]  # where fewer runs have this output than worked
    saving: NotRequired[float]  # the variance without control variates over that with them, where used
    # Where `low` and `high` include the uncertainty of inputs: the interval without it
    noise_low: NotRequired[Number]
    noise_high: NotRequired[Number]


@final
class Difference(TypedDict):
    mean: float
    low: Number
    high: Number
    noise_low: NotRequired[Number]
    noise_high: NotRequired[Number]
    # Between two scenarios: its test against zero
    se: NotRequired[Number]
    t: NotRequired[Number]
    df: NotRequired[Number]
    p: NotRequired[Number]


@final
class Coefficient(TypedDict):
    estimate: float
    se: Number
    low: Number
    high: Number
    t: NotRequired[Number]
    df: NotRequired[Number]
    p: NotRequired[Number]


@final
class Interval(TypedDict):
    estimate: float
    low: Number
    high: Number


@final
class Effect(TypedDict):
    """From a factor's low to its high, or from the first of `levels` to the second."""

    estimate: float
    low: Number
    high: Number
    levels: NotRequired[list[Value]]


Estimate = Mean | Difference | Coefficient | Interval | Effect


class CurveDifference(TypedDict):
    """The mean at each time, with its confidence band."""

    time: list[float]
    mean: list[float]
    low: list[Number]
    high: list[Number]


class Curve(CurveDifference):
    """Nine runs in ten lie between `p05` and `p95`."""

    p05: list[float]
    p95: list[float]


class SteadyStateEntry(TypedDict):
    """`warmup` is in the first series' observations or time, and `length` as the simulator is given it."""

    warmup: float
    length: float


class PointEntry(TypedDict):
    factors: Setting
    role: Role
    replicates: int
    failed: int
    outputs: dict[str, Mean]
    imputed: NotRequired[int]  # the replicates that failed, and count by `on_failure`
    curves: NotRequired[dict[str, Curve]]
    steady_state: NotRequired[SteadyStateEntry]
    stage: NotRequired[int]  # of response surface methodology, from 1
    feasibility: NotRequired[Feasibility]  # in a selection with constraints on outputs


class DifferenceEntry(TypedDict):
    """This point less the one that it is set `against`, which in earlier stores is always the first."""

    factors: Setting
    against: NotRequired[Setting]
    outputs: dict[str, Difference]
    curves: NotRequired[dict[str, CurveDifference]]


class DesignEntry(TypedDict):
    """The first three are of a regular fraction. `aliases` has the terms left out, with their weights."""

    generators: list[str] | None
    defining_relation: list[str] | None
    resolution: int | None
    aliases: dict[str, dict[str, float]]
    fold_over: NotRequired[list[Setting]]  # the points that would part the terms in doubt


# Metamodels


class TestEntry(TypedDict):
    statistic: float
    p: Number
    df: list[float]


class FitRow(TypedDict):
    factors: Setting
    simulated: float
    predicted: Number
    tolerance: NotRequired[float]
    misfit_bound: NotRequired[Number]
    cross_validation_t: NotRequired[Number]


class Place(TypedDict):
    """A setting that a polynomial singles out, in the numeric factors."""

    factors: dict[str, float]
    coded: dict[str, float]
    predicted: Number
    inside: bool


class PathStep(Place):
    distance: float


class StationaryPoint(Place):
    kind: str
    eigenvalues: list[float]
    eigenvectors: list[dict[str, float]]


class KernelEntry(TypedDict):
    family: str
    trend: float
    sd: float
    lengths: dict[str, float]


class BoxCox(TypedDict):
    power: float
    unit: float


class MetamodelFigures(TypedDict):
    """What a family of metamodels says of its own fit."""

    coefficients: dict[str, Coefficient]
    tests: dict[str, TestEntry]
    # Of a polynomial
    intervals: NotRequired[str]
    term_tests: NotRequired[dict[str, TestEntry]]
    r_squared: NotRequired[Number]
    adjusted_r_squared: NotRequired[Number]
    natural_coefficients: NotRequired[dict[str, Coefficient]]
    equation: NotRequired[str]
    relative_errors: NotRequired[list[Number]]
    paths: NotRequired[dict[str, list[PathStep]]]
    stationary_point: NotRequired[StationaryPoint]
    comparison: NotRequired[dict[str, dict[str, Coefficient]]]
    weighted_coefficients: NotRequired[dict[str, Coefficient]]  # by EWLS, where EGLS does not exist
    # Of Kriging
    kernel: NotRequired[KernelEntry]
    importance: NotRequired[dict[str, float]]


class MetamodelHead(TypedDict):
    kind: str
    estimator: str
    transform: str
    valid: bool | None
    verdict: str
    share_within_tolerance: NotRequired[float]  # of the region, as far as it is shown
    box_cox: NotRequired[BoxCox]


class MetamodelEntry(MetamodelHead, MetamodelFigures):
    fit: list[FitRow]
    aliased: NotRequired[dict[str, list[str]]]  # the terms in doubt, each with the aliases that put it so


# The optimum


class Start(TypedDict):
    factors: Setting
    outputs: dict[str, Mean]


class TooNear(TypedDict):
    """A point that could not be told from a limit. `margins` are by the constraints in question."""

    factors: Setting
    margins: dict[str, float]
    possibly_better: bool


class Crossing(TypedDict):
    """Where the binding limits are crossed, by a model of all the runs near them.

    `objective` is what it would be there, and `furthest` the best setting that may still meet them.
    """

    objective: Interval
    factors: Setting
    furthest: Setting


class Stage(TypedDict):
    """One of response surface methodology. Its `points` are among the result's."""

    kind: Literal["first-order", "path", "second-order"]
    centre: Setting
    points: list[PointEntry]
    reason: str
    gradient: NotRequired[dict[str, Interval]]
    coefficients: NotRequired[dict[str, Coefficient]]
    stationary_point: NotRequired[StationaryPoint]


class Optimum(TypedDict):
    factors: Setting
    outputs: dict[str, Mean]
    feasible: bool
    replicates: NotRequired[int]
    # Of a search
    confirmed: NotRequired[bool]
    improvement: NotRequired[Difference | None]
    start: NotRequired[Start]
    crossing: NotRequired[Crossing]
    stages: NotRequired[list[Stage]]
    # Of a selection
    contenders: NotRequired[list[Setting]]
    too_near: NotRequired[list[TooNear]]


class FrontEntry(TypedDict):
    """`step` is each objective here less that of the entry before, which the first lacks."""

    factors: Setting
    outputs: dict[str, Mean]
    replicates: int
    feasible: bool  # whether its intervals meet the constraints
    step: NotRequired[dict[str, Difference]]


# Which factors matter


class Interaction(TypedDict):
    """How much the effect of either factor grows from the other's low to its high."""

    factors: list[str]
    effect: Interval


class ScreeningEntry(TypedDict):
    """`curvature` is the mean at the ends of the ranges less that in their middle."""

    important: list[str]
    undecided: list[str]
    threshold: float
    effects: dict[str, Effect]
    interactions: NotRequired[list[Interaction]]
    curvature: NotRequired[Interval]


class SensitivityEntry(TypedDict):
    """`mean` is over all settings, and `variance` is that of the settings' own means."""

    first: dict[str, Interval]
    total: dict[str, Interval]
    noise: float
    mean: Interval
    variance: float


# Where the limits hold


class LimitCrossing(TypedDict):
    """On which side of it the limits `hold`. `factors` has the levels of any categorical factors."""

    estimate: float
    low: float
    high: float
    holds: Literal["below", "above"]
    factors: Setting


class SafeRange(TypedDict, total=False):
    low: float
    high: float
    levels: list[Value]


class BoundaryEntry(TypedDict, total=False):
    """Empty until there is a model. `safe_ranges` is empty where no box is shown to be safe."""

    share: Interval
    undecided: float
    crossings: list[LimitCrossing]
    safe_ranges: dict[str, SafeRange]


# Which settings match the observations


class Credible(TypedDict):
    """The median with its credible interval; or the likeliest level, and each one's chance in `levels`."""

    estimate: Value
    low: Number
    high: Number
    levels: NotRequired[list[tuple[Value, float]]]


class Solution(TypedDict):
    """A group of plausible settings that stands apart: its best, and its share of the sample."""

    factors: Setting
    share: float


class Reproduced(TypedDict):
    """Between `low` and `high` lie the measured values of fresh runs. A curve has lists, with its `time`."""

    observed: float | list[float]
    low: Number | list[Number]
    high: Number | list[Number]
    matches: bool
    time: NotRequired[list[float]]


class CalibrationEntry(TypedDict, total=False):
    """Empty until there is a model, and without `fit` until the fresh runs are made."""

    factors: dict[str, Credible]
    best: Setting
    samples: dict[str, list[Value]]
    solutions: list[Solution]
    not_identified: list[str]
    fit: dict[str, Reproduced]


class UncertaintyEntry(TypedDict):
    """Shares of the variance of an output's estimates, which sum to 1."""

    inputs: dict[str, float]
    noise: float


# Diagnostics and warnings


class Origin(TypedDict, total=False):
    """Where a value came from: a study's replicate, or a table's row."""

    replicate: int
    row: int
    seed: int


class Outlier(Origin):
    factors: Setting
    value: float
    t: float


class Diagnostic(TypedDict):
    """One assumption, with the figures of its own test."""

    ok: bool
    message: str
    statistic: NotRequired[Number]
    p: NotRequired[Number]
    skewness: NotRequired[Number]
    count: NotRequired[int]
    replicates: NotRequired[list[Outlier]]
    correlation: NotRequired[float]
    variance_saved: NotRequired[Number]
    runs_saved: NotRequired[
        float
    ]  # of those that the precision takes with independent seeds; a loss is negative
    variance_inflation: NotRequired[Number]
    leverage: NotRequired[Number]


class WarningEntry(TypedDict):
    code: str
    message: str


# Decisions


class OutputProgress(TypedDict, total=False):
    """`half_width` and `target` are of the estimate that is furthest from its precision."""

    half_width: Number
    target: Number
    metamodel: str
    verdict: str


class BatchDetails(TypedDict, total=False):
    """Each procedure's own figures. They may change between releases."""

    # Of an experiment
    points: int
    outputs: dict[str, OutputProgress]
    # Of a selection
    contenders: int
    # Of a search
    centre: Setting
    estimate: float
    half_widths: dict[str, float]
    replicates_per_point: int


class Batch(BatchDetails):
    replicates: int
    added: int
    decision: str
    reason: str


# Execution


class Failure(TypedDict):
    """Why a run gave no value. `output` is the end of what it printed, and `folder` where it ran."""

    kind: str
    error: str
    traceback: NotRequired[str]
    output: NotRequired[str]
    folder: NotRequired[str]


class FailureEntry(Failure):
    """`repeat` says in words how to make the run again."""

    factors: Setting
    replicate: NotRequired[int]
    seed: int
    repeat: str
    command: NotRequired[str]  # that makes it again


class Execution(TypedDict):
    """All that may differ between two runs of the same study."""

    runs: int
    seconds: float
    simulator_seconds: NotRequired[float]
    stored: NotRequired[int]
    failures: NotRequired[list[FailureEntry]]
    earlier: NotRequired[int]  # the runs from `sampling.earlier` that the result uses
    shared_files: NotRequired[list[str]]  # that several workers wrote to


# The whole


class Answers(TypedDict, total=False):
    """The keys that only one question has."""

    screening: dict[str, ScreeningEntry]
    sensitivity: dict[str, SensitivityEntry]
    boundary: BoundaryEntry
    calibration: CalibrationEntry
    front: list[FrontEntry]
    uncertainty: dict[str, UncertaintyEntry]


class ResultDict(Answers):
    """What `Result.to_dict()` gives and `--json` prints."""

    format: int
    status: Status
    reason: str
    replicates: int
    confidence: float
    points: list[PointEntry]
    differences: list[DifferenceEntry]
    design: NotRequired[DesignEntry | None]
    metamodels: dict[str, MetamodelEntry]
    optimum: Optimum | None
    diagnostics: dict[str, dict[str, Diagnostic]]
    batches: list[Batch]
    warnings: list[WarningEntry]
    execution: Execution


class CheckEntry(TypedDict):
    """`ok` is None where it could not be tried."""

    code: str
    ok: bool | None
    message: str


class CostDriver(TypedDict):
    """What takes the most runs. `factors` is None where no place stands out."""

    output: str
    factors: Setting | None


class Forecast(TypedDict):
    """`replicates` is the estimate of `runs`. `seconds` are those of the simulator, on one core."""

    seconds_per_run: float
    replicates: int
    runs: Interval
    seconds: Interval
    driver: CostDriver | None
    store_bytes: int


class CheckDict(TypedDict):
    """What `simorch check --json` prints."""

    format: int
    status: Literal["checked", "failed", "budget", "invalid"]
    reason: str
    checks: list[CheckEntry]
    forecast: Forecast | None
    warnings: list[WarningEntry]
    execution: Execution
