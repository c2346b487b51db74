"""What a study or an analysis found."""

import copy
import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .surface import Prediction, Surfaces

FORMAT = 1


class Result:
    """The outcome of `run`, `load` or `analyze`; do not build one yourself.

    Each key of `to_dict()` is an attribute too: `result.status`, `result.points`, and so on.
    docs/results.md describes them.
    """

    status: str
    reason: str
    replicates: int
    confidence: float
    points: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    metamodels: dict[str, dict[str, Any]]
    optimum: dict[str, Any] | None
    diagnostics: dict[str, dict[str, Any]]
    batches: list[dict[str, Any]]
    warnings: list[dict[str, str]]
    execution: dict[str, Any]

    def __init__(self, data: dict[str, Any], state: dict[str, Any]) -> None:
        self._data: dict[str, Any] = strict(data)
        self._state: dict[str, Any] = strict(state)  # what predictions and the report need beyond that
        vars(self).update(self._data)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain data, with None where a number does not exist."""
        return copy.deepcopy(self._data)

    def predict(self, factors: Mapping[str, Any]) -> "dict[str, Prediction]":
        """Each output's predicted mean at this setting, with `.mean`, `.low` and `.high` in its own units."""
        return self._surfaces.predict(factors)

    def test_terms(self, output: str, terms: Sequence[str]) -> dict[str, Any]:
        """The F test that these coefficients are all zero: its `statistic`, `p` and `df`."""
        return self._surfaces.test_terms(output, [terms] if isinstance(terms, str) else list(terms))

    def to_frames(self) -> dict[str, Any]:
        """pandas DataFrames named points, differences, coefficients, batches and warnings."""
        from .frames import frames

        return frames(self._data)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the self-contained HTML report to this file."""
        from ..report.page import write

        return write(self._data, self._state, Path(path))

    @cached_property
    def _surfaces(self) -> "Surfaces":
        from .surface import Surfaces

        return Surfaces(self._data, self._state)

    def __str__(self) -> str:
        from .summary import as_text

        return as_text(self._data, self._state)

    def __repr__(self) -> str:
        return f"<Result {self.status}, {self.replicates:,} replicates: {self.reason}>"

    def _repr_html_(self) -> str:
        from .summary import as_html

        return as_html(self._data, self._state)


def strict(value: Any) -> Any:
    """A copy that strict JSON can hold."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    return strict(value.tolist()) if hasattr(value, "tolist") else value
