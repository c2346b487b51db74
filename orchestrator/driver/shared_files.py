"""Noticing that several workers write to one file."""

from collections.abc import Callable

from ..adapters.file_use import MOST_FILES, FileUse
from ..errors import SimorchError

ISOLATE = (
    "Add isolate = true under [simulator] to give each worker its own copy of the model's folder, "
    "or have each run use a temporary file."
)
_MOST_TOLD = 5


class Clash(SimorchError):
    """Workers have read back a file that they all write, so a run may have read another's."""

    def __init__(self, path: str) -> None:
        super().__init__(f"Several workers write {path} and read it back, so that runs read each other's.")


class SharedFiles:
    """`tell` hears of each file once."""

    def __init__(self, tell: Callable[[str], None] = lambda text: None) -> None:
        self.shared: list[str] = []
        self.clash: str | None = None
        self.exposed: list[tuple[int, int]] = []  # the point and position of each run that had scratch files
        self._tell = tell
        self._writers: dict[str, str] = {}

    def note(self, use: FileUse, point: int, position: int) -> None:
        if use.scratch:
            self.exposed.append((point, position))
        if len(self._writers) > MOST_FILES:
            self._writers.clear()
        for path in (*use.scratch, *use.written):
            if self._writers.setdefault(path, use.process) == use.process:
                continue
            if path in use.scratch:
                self.clash = self.clash or path
            if path not in self.shared and len(self.shared) < _MOST_TOLD:
                self.shared.append(path)
                if path not in use.scratch:
                    self._tell(
                        f"Several workers write to {path}, so what it holds may be mixed up. {ISOLATE}"
                    )
