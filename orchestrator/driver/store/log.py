"""The JSON-lines log of decisions in the store."""

import contextlib
from pathlib import Path
from typing import Any

from .writer import LOG


class Log:
    """Has its own structlog pipeline, so it neither uses nor disturbs the application's configuration."""

    def __init__(self, folder: Path | None) -> None:
        self._logger: Any = None
        if folder is not None:
            import structlog
            from structlog.processors import JSONRenderer, TimeStamper, add_log_level

            self._path = folder / LOG
            self._mend()
            steps: list[Any] = [TimeStamper(fmt="iso"), add_log_level, JSONRenderer(default=str)]
            self._logger = structlog.BoundLogger(self, steps, {})

    def __call__(self, event: str, **details: Any) -> None:
        if self._logger is not None:
            self._logger.info(event, **details)

    def info(self, line: str) -> None:
        """What structlog calls. A full disk is left for the store to report."""
        with contextlib.suppress(OSError), self._path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")

    def _mend(self) -> None:
        """Drop a last line that a crash cut short."""
        with contextlib.suppress(OSError), self._path.open("rb+") as file:
            start = file.seek(max(0, file.seek(0, 2) - 2**20))
            end = file.read()
            if not end.endswith(b"\n"):
                file.truncate(start + end.rfind(b"\n") + 1)
