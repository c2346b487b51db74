"""What predictions and plots need beyond the public JSON.

It is stored, so it is part of the store's format: a new key is `NotRequired`. JSON turns tuples into lists.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NotRequired, TypedDict, final

from ..values import Setting, Value
from .public import Difference

if TYPE_CHECKING:  # `simorch status` needs neither NumPy nor SciPy
    from ..designs.basis import SavedBasis
    from ..space.space import SavedAxis
    from ..stats.scales import SavedScale
    from ..study.limit import SavedLimit

SavedTarget = tuple[float, bool]  # an amount, and whether it is relative


class SavedFit(TypedDict):
    """`root @ root.T` is the coefficients' covariance."""

    coefficients: list[float]
    root: list[list[float | None]]


class SavedSurface(TypedDict):
    """What every family saves. `multiplier` turns a prediction's standard error into its half-width."""

    kind: NotRequired[str]
    version: NotRequired[int]
    scale: "SavedScale"
    multiplier: float | None
    # Added to a family's own keys once the metamodel is judged
    valid: NotRequired[bool | None]
    misfit: NotRequired[tuple[float | None, bool]]
    is_chance: NotRequired[bool]
    is_never_negative: NotRequired[bool]
    is_pointwise: NotRequired[
        bool
    ]  # of pooled runs: its intervals hold at each place, and allow for its form
    least: NotRequired[tuple[float | None, bool]]  # the narrowest half-width, and whether it is relative


@final
class SavedPolynomial(SavedSurface):
    """After a shrunken fit comes the unbiased one. `with_power` has Box-Cox's power as one more term."""

    basis: "SavedBasis"
    fits: list[SavedFit]
    with_power: SavedFit | None
    intervals: str
    df: float
    allows_for_aliases: NotRequired[bool]  # in its coefficients' intervals
    test_root: NotRequired[list[list[float | None]]]  # of their covariance, with that allowance


@final
class SavedKriging(SavedSurface):
    kernel: tuple[str, float, list[float]]  # family, variance and lengths
    x: list[list[float]]
    y: list[float]
    counts: list[int]
    variances: list[float]
    coupling: tuple[float, float, float]  # shared, local and length


@final
class SavedUniversalKriging(SavedSurface):
    """Version 2 of Kriging. Its large arrays are doubles in base 64.

    `points` are the kernel's inputs at the `settings`. `noise` is the diagonal of the averages' covariance,
    or its lower triangle where they share seeds.
    """

    basis: "SavedBasis"
    index: list[float]
    sizes: list[float]
    jumps: list[tuple[list[float], float, float]]
    kinks: list[tuple[list[float], float, tuple[int, int, float]]]
    power: float
    variance: float
    lengths: list[float]
    tilt: float
    interaction: float
    warps: list[float]
    points: str
    weights: str
    settings: str
    noise: str


SavedMetamodel = SavedPolynomial | SavedKriging | SavedUniversalKriging


class SavedAim(TypedDict):
    precision: SavedTarget | None
    tolerance: SavedTarget | None


class SavedGoal(TypedDict):
    """`sign` multiplies the output into something to minimize."""

    kind: Literal["search", "selection"]
    output: str
    sign: int
    limits: NotRequired["list[SavedLimit]"]  # the constraints on outputs


class SavedSpread(TypedDict):
    """Of a setting's single runs: the least, the 5th, 25th, 50th, 75th and 95th, and the most."""

    factors: Setting
    percentiles: list[float]


class SavedGap(TypedDict):
    factors: Setting
    gap: Difference


class SavedGaps(TypedDict):
    """Other settings less the one at `factors`, nearest first. The intervals allow for its being picked."""

    factors: Setting
    others: list[SavedGap]


class SavedStep(TypedDict):
    """How the output changes as a factor goes from `start` to `end`."""

    start: Value
    end: Value
    change: Difference
    is_starred: NotRequired[bool]  # its coefficient gives the sign, which the room for misfit leaves open


class SavedEffect(TypedDict):
    """One step, or one for each stretch between turns. `size` is how far the factor moves the output."""

    steps: list[SavedStep]
    size: float
    between: NotRequired[tuple[float, float]]  # the longest step at other settings, if that differs much
    partner: NotRequired[str]  # the factor that it then depends on most


class SavedSource(TypedDict):
    """How to repeat a study. A table has only its name."""

    name: str
    text: NotRequired[str]
    seed: NotRequired[int]
    versions: NotRequired[dict[str, str]]


class SavedWarmUp(TypedDict):
    """A series' mean course in the last pilot runs at one setting. Unsettled, it has no `warmup`."""

    factors: Setting
    source: str
    is_timed: bool
    at: list[float]
    mean: list[float]
    warmup: float | None
    start: NotRequired[float]  # the time of the first observation, or 0 if they are only counted


class TimeLeft(TypedDict):
    """`kind` says how to take `seconds`. `most` is when the budget or `max_time` would end the study."""

    kind: Literal["about", "perhaps", "at least", "at most"]
    seconds: float
    most: float


class PrivateDict(TypedDict):
    space: "list[SavedAxis]"
    aims: dict[str, SavedAim]
    surfaces: dict[str, SavedMetamodel]
    residuals: dict[str, list[float]]  # standardized, for the normal plot
    source: SavedSource
    doubts: NotRequired[list[str]]  # the codes of the warnings that lead the verdict
    subruns: NotRequired[bool]  # of a table: whether its replicates were cut from long runs
    # Of a live study
    ending: NotRequired[str]  # the name of its reason's class
    point_ids: NotRequired[list[int]]  # the store's, in the order of the public `points`
    goal: NotRequired[SavedGoal]
    limits: NotRequired["list[SavedLimit]"]  # of a study that has no one goal
    objectives: NotRequired[list[tuple[str, int]]]  # of a trade-off, each with its sign
    uncertain: NotRequired[dict[str, int]]  # the inputs, each with its observations; 0 for a distribution
    observed: NotRequired[list[str]]  # the outputs that a calibration must match
    deterministic: NotRequired[bool]
    time_left: NotRequired[TimeLeft]  # while it runs
    budget: NotRequired[int]  # its max_replicates
    precision_of: NotRequired[str]
    seeds_by_default: NotRequired[str]  # where that is not the usual default
    optional: NotRequired[list[str]]  # the outputs that a run may lack
    # The study's keys for each, where some output is derived.
    outputs: NotRequired[dict[str, dict[str, object]]]
    # The outputs that are their own names: an objective, or a constraint's side.
    formulas: NotRequired[list[str]]
    rules: NotRequired[list[str]]  # the constraints on factors
    warm_ups: NotRequired[list[Mapping[str, float] | float]]  # in the order of `points`
    courses: NotRequired[list[SavedWarmUp]]
    simultaneous: NotRequired[bool]
    fixed_counts: NotRequired[bool]  # whether no precision decided when it stopped
    two_level_points: NotRequired[int]  # the corners, where the design has no other points but its centre
    # By output
    spreads: NotRequired[dict[str, list[SavedSpread]]]
    effects: NotRequired[dict[str, dict[str, SavedEffect]]]  # by factor, where no metamodel is valid
    ends: NotRequired[dict[str, list[SavedGaps]]]  # from the lowest scenario, and from the highest
    runners_up: NotRequired[SavedGaps]  # in the goal, from the optimum
