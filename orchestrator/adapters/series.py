"""A run's series: a log of observations, or a curve over time.

The packed form is part of the store's format. NumPy is imported late, since most workers never need it.
"""

import json
import struct
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import SimorchError
from ..limits import MAX_SERIES
from ..values import LARGEST, TOO_LARGE, as_number

if TYPE_CHECKING:
    import numpy as np

_HEADER = struct.Struct("<I")


class Series(NamedTuple):
    """Without `times`, only the order is known. `gaps` counts the NaNs, which are left out."""

    values: "np.ndarray"
    times: "np.ndarray | None" = None
    gaps: int = 0


class Summary(NamedTuple):
    """What is stored of a series that is not kept: a value and a count for each statistic of it."""

    statistics: Mapping[str, Sequence[float]]
    gaps: int
    checksum: int


class NoSeries(SimorchError):
    """The message says what it is instead. `kind` is that of the run's failure."""

    kind = "shape"


class TooLong(NoSeries):
    kind = "too-long"


def looks_like_one(value: Any) -> bool:
    """At a glance, and without converting it."""
    if isinstance(value, Mapping):
        return (value.keys() == {"time", "value"} and isinstance(value["time"], Sized)) or (
            bool(value) and all(as_number(key) is not None for key in value)
        )
    if hasattr(value, "iloc"):
        return not hasattr(value, "columns") and not (len(value) and isinstance(value.index[0], str))
    is_text = isinstance(value, str | bytes | bytearray | set | frozenset)
    return (
        isinstance(value, Sized)
        and isinstance(value, Iterable)
        and not is_text
        and not hasattr(value, "_asdict")
        and getattr(value, "ndim", 1) > 0
    )


def as_series(value: Any) -> Series:
    """Values; a pandas Series with its index as the times; or times and values, as pairs or in a mapping."""
    import numpy as np

    times = None
    if isinstance(value, Mapping) and "time" in value:
        times, value = value["time"], value["value"]
    elif isinstance(value, Mapping):
        times, value = list(value), list(value.values())
    elif hasattr(value, "iloc"):
        times = _index_times(value.index)
        value = value.to_numpy(na_value=np.nan) if value.hasnans else value.to_numpy()
    if len(value) > MAX_SERIES:
        raise TooLong(
            f"a series of {len(value):,} values, over the limit of {MAX_SERIES:,}. "
            "Shorten the run, or return every tenth value"
        )
    values = _numbers(value)
    if times is None and values.ndim == 2 and values.shape[1] == 2 and not (np.diff(values[:, 0]) < 0).any():
        times, values = values[:, 0], values[:, 1]
    if values.ndim != 1:
        raise NoSeries(f"a table of shape {values.shape}. Return one column, or pairs of a time and a value")
    known = ~np.isnan(values)
    if (largest := np.abs(values[known]).max(initial=0)) >= LARGEST:
        what = "an infinite value" if np.isinf(largest) else f"a value of {largest:.3g}, {TOO_LARGE}"
        raise NoSeries(f"a series with {what}")
    if times is None:
        return Series(values[known], None, len(values) - int(known.sum()))
    if (times := _numbers(times)).shape != values.shape or not np.isfinite(times).all():
        raise NoSeries("a ragged series, whose values do not each have a time")
    order = np.flatnonzero(known)[np.argsort(times[known], kind="stable")]
    return Series(values[order], times[order], len(values) - len(order))


def _index_times(index: Any) -> Any:
    """Dates count in days from the first. Row numbers are no times."""
    if index.dtype.kind in "mM":
        return (index - index.min()).total_seconds() / 86_400 if len(index) else None
    is_plain = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return index if index.dtype.kind in "iuf" and not is_plain else None


def _numbers(values: Any) -> "np.ndarray":
    import numpy as np

    if hasattr(values, "filled") and values.dtype.kind in "fiub":  # a masked array
        return values.astype(float).filled(np.nan)
    try:
        array = np.asarray(values if hasattr(values, "dtype") else list(values))
    except ValueError:
        raise NoSeries("a ragged series, whose entries differ in length. Return one flat list") from None
    if array.dtype.kind in "fiub":
        return array.astype(float)
    if array.dtype.kind in "US":  # NumPy has made text of the numbers too
        array = np.array(list(values), object)
    entries = [
        np.nan if each is None or str(each) == "<NA>" else as_number(each) for each in array.ravel().tolist()
    ]
    if None in entries or array.dtype.kind in "mM":
        odd = array.ravel()[entries.index(None) if None in entries else 0]
        raise NoSeries(f"a series with {str(odd)[:40]!r} among its values, which is not a number")
    return np.array(entries, float).reshape(array.shape)


def pack(series: Mapping[str, Series | None], summaries: Mapping[str, Summary] | None = None) -> bytes:
    """None marks a series that the run returned, and that was not kept. Any summaries follow the values."""
    heads = {
        name: each and (len(each.values), each.times is not None, each.gaps) for name, each in series.items()
    }
    arrays = [array for each in series.values() if each for array in each[:2] if array is not None]
    head, tail = json.dumps(heads).encode(), json.dumps(summaries).encode() if summaries else b""
    data = (array.astype("<f8", copy=False).tobytes() for array in arrays)
    return b"".join([_HEADER.pack(len(head)), head, *data, tail])


def without_others(packed: bytes, names: Collection[str]) -> bytes:
    found, summaries = unpack_all(packed)
    if all(each is None or name in names for name, each in found.items()):
        return packed
    return pack({name: each if name in names else None for name, each in found.items()}, summaries)


def unpack(data: bytes) -> dict[str, Series | None]:
    return unpack_all(data)[0]


def unpack_all(data: bytes) -> tuple[dict[str, Series | None], dict[str, Summary]]:
    import numpy as np

    at = _HEADER.size + _HEADER.unpack_from(data)[0]
    found: dict[str, Series | None] = {}
    for name, head in json.loads(data[_HEADER.size : at]).items():
        found[name] = None
        if head is not None:
            count, has_times, gaps = head
            both = np.frombuffer(data, "<f8", 2 * count if has_times else count, at)
            found[name] = Series(both[:count], both[count:] if has_times else None, gaps)
            at += both.nbytes
    summaries = json.loads(data[at:]) if at < len(data) else {}
    return found, {name: Summary(*each) for name, each in summaries.items()}
