"""What a study or an analysis found, as users get it. It hands its record to the views."""

import copy
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import SimorchError
from .record.public import (
    Batch,
    BoundaryEntry,
    CalibrationEntry,
    DesignEntry,
    Diagnostic,
    DifferenceEntry,
    Execution,
    FrontEntry,
    MetamodelEntry,
    Optimum,
    PointEntry,
    ResultDict,
    ScreeningEntry,
    SensitivityEntry,
    Status,
    TestEntry,
    UncertaintyEntry,
    WarningEntry,
)
from .record.record import Record
from .wording import printable

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure

    from .record.predictions import Prediction, Predictor
    from .record.replicates import Replicates


class Result:
    """The outcome of `run`, `load` or `analyze`; do not build one yourself.

    Each key of `to_dict()` is an attribute too: `result.status`, `result.points`, and so on.
    docs/results.md describes them.
    """

    # For editors. A test holds this list to `ResultDict`.
    format: int
    status: Status
    reason: str
    replicates: int
    confidence: float
    points: list[PointEntry]
    differences: list[DifferenceEntry]
    design: DesignEntry | None
    metamodels: dict[str, MetamodelEntry]
    optimum: Optimum | None
    diagnostics: dict[str, dict[str, Diagnostic]]
    batches: list[Batch]
    warnings: list[WarningEntry]
    execution: Execution
    screening: dict[str, ScreeningEntry]
    sensitivity: dict[str, SensitivityEntry]
    boundary: BoundaryEntry
    calibration: CalibrationEntry
    front: list[FrontEntry]
    uncertainty: dict[str, UncertaintyEntry]

    def __init__(self, record: Record, replicates: "Replicates | Path") -> None:
        """`replicates` are at hand, or in the store at this path."""
        self._record, self._replicates = record, replicates
        self.screening, self.sensitivity, self.design = {}, {}, None
        self.boundary, self.calibration, self.uncertainty, self.front = {}, {}, {}, []
        vars(self).update(record.public)

    def to_dict(self) -> ResultDict:
        """What `--json` prints: plain data, with None where a number does not exist."""
        return copy.deepcopy(self._record.public)

    def predict(self, factors: Mapping[str, Any]) -> "dict[str, Prediction]":
        """Each output's predicted mean at this setting, with `.mean`, `.low` and `.high` in its own units."""
        return self._predictor.predict(factors)

    def predict_table(self, table: Any) -> "DataFrame":
        """As `predict`, for each row of a DataFrame, a dict of columns or a list of dicts.

        It has the factors, and OUTPUT, OUTPUT_low and OUTPUT_high for each output, under the table's own
        index. It warns of extrapolation, and of a metamodel that is not valid. A study of a boundary adds
        `holds`: "yes", "no" or "undecided".
        """
        from .record.prediction_table import predicted
        from .views.frames import indexed_as

        return indexed_as(table, predicted(self._predictor, list(self._record.private["aims"]), table))

    def test_terms(self, output: str, terms: Sequence[str]) -> TestEntry:
        """The F test that these coefficients are all zero: its `statistic`, `p` and `df`."""
        return self._predictor.test_terms(output, [terms] if isinstance(terms, str) else list(terms))

    def to_frames(self) -> "dict[str, DataFrame]":
        """pandas DataFrames named points, replicates, differences, coefficients, batches and warnings.

        A regression adds tests, cross_validation, estimators and aliases, where it has them.
        """
        from .views.frames import frames, of_replicates

        found, replicates = frames(self._record), self._replicates
        if isinstance(replicates, Path):
            from .driver.store.export import replicates_of

            try:
                replicates = replicates_of(replicates, self._record)
            except SimorchError as error:
                warnings.warn(f"to_frames gives no replicates. {error}", stacklevel=2)
                return found
        if replicates.lacks:
            warnings.warn(replicates.lacks, stacklevel=2)
        return found | {"replicates": of_replicates(replicates)}

    def tables(self, format: str = "markdown") -> dict[str, str]:
        """Tables for a paper, by their titles, as "markdown" or "latex"."""
        from .views.paper import tables

        return tables(self._record, format)

    def figures(self) -> "dict[str, Figure]":
        """The report's plots as Plotly figures, by their titles. The first is the main one."""
        from .views.report.figures import figures

        return figures(self._record)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the self-contained HTML report to this file."""
        from .views.report.page import write

        return write(self._record, Path(path))

    @cached_property
    def _predictor(self) -> "Predictor":
        from .record.predictions import Predictor

        return Predictor(self._record)

    def __str__(self) -> str:
        from .views.terminal import as_text

        return as_text(self._record)

    def __repr__(self) -> str:
        return f"<Result {self.status}, {self.replicates:,} replicates: {printable(self.reason)}>"

    def _repr_html_(self) -> str:
        from .views.notebook import as_html

        return as_html(self._record)
