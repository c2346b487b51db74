"""Series that must be kept whole, in a temporary file so that they need not fit in memory."""

import tempfile
from array import array
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..adapters.series import Series
from ..errors import Halt

# That a log holds in memory: few enough for thousands of points, many enough to read fast.
_BLOCK_VALUES = 2**15


class Spool:
    """One file for all the logs of a study."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def put(self, values: np.ndarray) -> int:
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            place, data = self._file.seek(0, 2), memoryview(values.tobytes())
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise Halt(
                "failed",
                f"The series cannot be kept in {tempfile.gettempdir()} ({error.strerror}). "
                "Free some space there, or set TMPDIR to a larger disk, and run again.",
            ) from None
        return place

    def get(self, place: int, count: int) -> np.ndarray:
        assert self._file is not None
        self._file.seek(place)
        return np.frombuffer(self._file.read(8 * count), float)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class _Column:
    """Arrays of any length, one for each run."""

    def __init__(self, spool: Spool) -> None:
        self.counts = array("q")
        self._spool = spool
        self._blocks: list[tuple[int, int]] = []  # each one's place, and the run after its last
        self._held = array("d")

    def append(self, values: np.ndarray) -> None:
        self.counts.append(len(values))
        self._held.frombytes(values.tobytes())
        if len(self._held) >= _BLOCK_VALUES:
            self._blocks.append((self._spool.put(np.frombuffer(self._held)), len(self.counts)))
            self._held = array("d")

    def chunks(self, runs: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        first = 0
        for place, end in (*self._blocks, (None, len(self.counts))):
            if first < min(end, runs):
                counts = np.array(self.counts[first : min(end, runs)])
                size = int(counts.sum())
                yield counts, np.array(self._held[:size]) if place is None else self._spool.get(place, size)
            first = end

    def each(self, runs: int) -> Iterator[np.ndarray]:
        for counts, values in self.chunks(runs):
            yield from np.split(values, np.cumsum(counts)[:-1])


class SpooledSeries:
    """One series of each of a point's runs, in their order. A run that has none has an empty one."""

    def __init__(self, spool: Spool, *, timed: bool) -> None:
        self._values, self._times = _Column(spool), _Column(spool) if timed else None

    def append(self, series: Series | None) -> None:
        nothing = np.empty(0)
        self._values.append(nothing if series is None else series.values)
        if self._times is not None:
            self._times.append(nothing if series is None or series.times is None else series.times)

    def chunks(self, runs: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Of the first runs, a few at a time: their counts, and their observations end to end."""
        return self._values.chunks(runs)

    def each(self, runs: int) -> Iterator[Series]:
        assert self._times is not None
        for values, times in zip(self._values.each(runs), self._times.each(runs), strict=True):
            yield Series(values, times if len(times) else None)
