"""Running a study, and opening what one has stored."""

import os
from pathlib import Path
from typing import Any

from .results import stored
from .results.result import Result
from .running import Options, execute
from .study.loading import StudyLike


def run(
    study: StudyLike,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = 0,
    *,
    executor: Any = None,
    fresh: bool = False,
    allow_changed: bool = False,
    retry_failed: bool = False,
) -> Result:
    """Run a study (a path, a dict or a Study) until its criteria are met or its budget ends.

    With a `store` folder every replicate is saved, and running again resumes. `workers` is the number of
    local processes: 0 runs in this one, and None uses every core. `executor`, a Dask client or any
    `concurrent.futures.Executor`, takes their place.

    `fresh` sets the store's data aside and starts anew. `allow_changed` goes on although the simulator or
    the seed has changed. `retry_failed` runs the failed replicates again.

    There is a result for every status. Only bad input raises, with InputError.
    """
    folder = None if store is None else Path(store)
    return execute(study, Options(folder, workers, executor, fresh, allow_changed, retry_failed))


def load(store: str | os.PathLike[str]) -> Result:
    """A store's latest result. It only reads, so it is safe beside a running study."""
    return stored.load(Path(store))
