"""A result's tables as pandas DataFrames."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ..errors import SimorchError
from ..record.public import DifferenceEntry, PointEntry
from ..record.record import Record
from .summary import calls

if TYPE_CHECKING:
    from pandas import DataFrame


def frames(record: Record) -> "dict[str, DataFrame]":
    """Tidy: one row per point and output, or per output and term."""
    try:
        import pandas
    except ImportError:
        raise SimorchError("to_frames needs pandas: pip install pandas") from None

    public = record.public
    coefficients = [
        {"output": name, "term": term, **found}
        for name, model in public["metamodels"].items()
        for term, found in model["coefficients"].items()
    ]
    effects = [
        {"output": name, "factor": factor, **entry["effects"][factor], "matters": call}
        for name, entry in public.get("screening", {}).items()
        for factor, call in calls(entry).items()
    ]
    indices = [
        {"output": name, "factor": factor, "kind": kind, **found}
        for name, entry in public.get("sensitivity", {}).items()
        for kind, by_factor in (("first", entry["first"]), ("total", entry["total"]))
        for factor, found in by_factor.items()
    ]
    own = {"screening": effects, "sensitivity": indices}
    return {
        **{key: pandas.DataFrame(rows) for key, rows in own.items() if key in public},
        "points": pandas.DataFrame(_per_output(public["points"])),
        "differences": pandas.DataFrame(_per_output(public["differences"])),
        "coefficients": pandas.DataFrame(coefficients),
        "batches": pandas.json_normalize(public["batches"]),
        "warnings": pandas.DataFrame(public["warnings"], columns=["code", "message"]),
    }


def _per_output(entries: Iterable[PointEntry | DifferenceEntry]) -> Iterator[dict[str, object]]:
    for entry in entries:
        about = {key: value for key, value in entry.items() if key not in ("factors", "outputs")}
        for name, found in entry["outputs"].items():
            own = {**about, "output": name, **found}
            yield {**{f"factor.{k}" if k in own else k: v for k, v in entry["factors"].items()}, **own}
