"""One run of a study: its store, its workers and its procedure, from start to result."""

import contextlib
import functools
import json
import logging
import math
import numbers
import platform
import re
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from . import wording
from .adapters import wiring
from .adapters.file_use import FileUse
from .adapters.importing import PROCESS
from .adapters.wired import Wired
from .driver.driver import Driver
from .driver.kept import Kept
from .driver.shared_files import ISOLATE, Clash, SharedFiles
from .driver.signals import Interrupts
from .driver.store import database, identity
from .driver.store.log import Log
from .driver.store.writer import FAILED, REPORT, Memory, Store
from .driver.workers import remote
from .driver.workers.cluster import Cluster
from .driver.workers.pools import InProcess, LocalWorkers, Pool, usable_cores
from .driver.workers.scheduler import is_dask
from .driver.workers.worker import Job
from .errors import Halt, InputError, NotReturned
from .limits import MAX_WORKERS
from .procedures import controls
from .procedures.base import Procedure
from .procedures.choice import procedure_for
from .procedures.endings import Ending
from .record.private import SavedSource
from .record.public import Execution
from .record.record import Progress, Record
from .record.replicates import Replicates
from .responses.spool import Spool
from .study.goals import Returns
from .study.loading import StudyLike, load_study
from .study.plan import Plan, make_plan
from .values import Setting

# While it runs: the least seconds between two, and how many times as long as one took. So they cost a few
# percent of the time, however large the study.
_SNAPSHOT_SECONDS, _SNAPSHOT_PAUSE = 2.0, 40
_FIRST_REPORT_SECONDS, _REPORT_SECONDS, _REPORT_PAUSE = 10.0, 60.0, 50
_RUNNING = Ending("running", "The study is still running, so these figures are partial.")
_NOT_THE_USERS = r"lock([.-]\w+)?|earlier-\w+|\.DS_Store|\.gitkeep|\.gitignore"  # names in a store's folder
Found = TypeVar("Found")


@dataclass(frozen=True)
class Options:
    """`watch` is called a few times a second, and `tell` with anything that the user should hear at once."""

    folder: Path | None = None
    workers: int | None = 0
    executor: Any = None
    fresh: bool = False
    allow_changed: bool = False
    retry_failed: bool = False
    watch: Callable[[Progress], None] | None = None
    tell: Callable[[str], None] = lambda text: None
    keep: Callable[[Replicates], None] | None = None  # is handed the result's replicates


@contextlib.contextmanager
def prepared(study: StudyLike, returns: Returns | None = None) -> Iterator[tuple[Plan, list[Setting], Wired]]:
    """The plan, its first points and its simulator. Raises whatever can be known without a run."""
    with PROCESS:  # another thread's model may have moved to its own folder
        source = load_study(study)
        section = source.study.simulator
        plan = make_plan(
            source,
            lambda: wiring.parameters(section, source.folder),
            lambda: returns or wiring.returns(section, source.folder),
        )
        first = procedure_for(plan).first_design(plan)
        seeds = source.study.sampling.seeds
        length, sources = (
            source.study.steady_state and source.study.steady_state.length,
            plan.sources(plan.outputs),
        )
        wired = wiring.wire(
            section, source.folder, first[0], sources, seeds, plan.optional_sources, length or None
        )
    plan, wired = controls.arranged(plan, wired)
    with contextlib.closing(wired):
        try:
            yield _with_length(plan, wired, length) if length else plan, first, wired
        except NotReturned as error:
            if plan.guessed:
                raise _Misread(str(error), error.returned) from None
            raise


class _Misread(NotReturned):
    """An objective or a constraint may have been taken for a name when it is a formula, or the reverse."""


def rereading(attempt: Callable[[Returns | None], Found]) -> Found:
    """Once more with the names that the simulator has returned, if they may change how a goal is read."""
    try:
        return attempt(None)
    except _Misread as error:
        returns = Returns(error.returned, complete=True)
    return attempt(returns)


def _with_length(plan: Plan, wired: Wired, name: str) -> Plan:
    value = plan.study.simulator.fixed.get(name, wired.default_length)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(
            f"steady_state.length: '{name}' needs a positive number to start from. "
            f"Give one in simulator.fixed."
        )
    return replace(plan, first_length=int(value) if isinstance(value, numbers.Integral) else float(value))


def execute(study: StudyLike, options: Options) -> Record:
    workers = options.workers
    if workers is not None and (type(workers) is not int or not 0 <= workers <= MAX_WORKERS):
        raise InputError(f"workers: {workers!r} is not a whole number from 0 to {MAX_WORKERS:,}.")
    if options.executor is not None:
        remote.check_executor(options.executor)
    with PROCESS:
        options = replace(options, folder=options.folder and options.folder.absolute())
    again = replace(options, fresh=False)
    return rereading(lambda returns: _execute(study, again if returns else options, returns))


def _execute(study: StudyLike, options: Options, returns: Returns | None) -> Record:
    interrupts, files = Interrupts(), SharedFiles(options.tell)
    with prepared(study, returns) as (plan, first, wired), interrupts.installed():
        others = _other_files(options.folder)
        while True:
            store = Memory() if options.folder is None else Store(options.folder, fresh=options.fresh)
            with contextlib.closing(store), contextlib.closing(Spool()) as spool:
                if others:
                    options.tell(others)
                    others = ""
                run = _Run(plan, wired.keeping_spare() if store.folder else wired, store, options, files)
                try:
                    record = run.to_the_end(first, interrupts, spool)
                except Clash as clash:
                    if options.executor is not None:
                        raise InputError(f"{clash} Those runs were dropped. {ISOLATE}") from None
                    options.tell(f"{clash} Those runs are made again, and by one worker. {ISOLATE}")
                    options = replace(options, workers=1, fresh=False)
                    continue
                run.draw(record)
                return record


def _other_files(folder: Path | None) -> str:
    """What to say of a folder that is about to become a store, if it holds something else."""
    with contextlib.suppress(OSError):  # the store explains a folder that it cannot use
        if folder and not (folder / database.FILE).exists():
            names = sorted(each.name for each in folder.iterdir())
            if others := [name for name in names if not re.fullmatch(_NOT_THE_USERS, name)]:
                return (
                    f"The store's folder {folder} holds other files: {wording.some(others, 3)}. They are "
                    "left alone, and the store's go beside them. A folder of its own is easier to copy."
                )
    return ""


class _Run:
    _procedure: Procedure
    _workers: Pool

    def __init__(self, plan: Plan, wired: Wired, store: Memory, options: Options, files: SharedFiles) -> None:
        self._plan, self._wired, self._store, self._options = plan, wired, store, options
        self._mixed: list[str] = []
        self._began = time.monotonic()
        self._snapshot_due, self._report_due = self._began, self._began + _FIRST_REPORT_SECONDS
        self._on_disk, self._files = wired.on_disk(), files
        self._data = identity.DataFiles(store, plan.source.folder)
        if isinstance(store, Store):
            if store.missing_log:
                options.tell(store.missing_log)
            self._mixed = identity.admit(
                store, self._identity(), self._data, allow_changed=options.allow_changed
            )
            if options.retry_failed:
                store.forget_failures()
            if store.set_aside:
                options.tell(f"The earlier data is kept in {store.set_aside}.")
            if store.stored:
                options.tell(f"Resuming from {store.stored:,} stored replicates in {store.folder}.")
        self._log = Log(store.folder)

    def _identity(self) -> dict[str, str]:
        study = self._plan.study
        own = {"the seed": str(study.seed), "sampling.seeds": json.dumps(study.sampling.seeds)}
        return self._wired.identity() | own

    def _pool(self, interrupts: Interrupts) -> Pool:
        options, timeout, folder = self._options, self._plan.study.simulator.timeout, self._store.folder
        workers = usable_cores() if options.workers is None else options.workers
        if options.executor is None and not (workers or timeout or self._wired.needs_a_worker):
            return InProcess(self._wired, interrupts)
        job = Job.of(self._wired, timeout, folder and folder / FAILED)
        if options.executor is None:
            return LocalWorkers(job, workers or 1)
        if is_dask(options.executor):
            return Cluster(job, options.executor, self._alert)
        return remote.PlainExecutor(job, options.executor)

    def _alert(self, text: str) -> None:
        """A study that waits in silence looks hung, so this is said even where no progress is shown."""
        self._log("cluster", message=text)
        tell = self._options.tell
        (logging.getLogger("orchestrator").warning if tell is Options.tell else tell)(text)

    def to_the_end(self, first: list[Setting], interrupts: Interrupts, spool: Spool) -> Record:
        plan, store = self._plan, self._store
        self._workers = pool = self._pool(interrupts)
        driver = Driver(plan, store, spool, pool, interrupts, self._log)
        driver.on_files = self._note_files
        driver.kept = self._options.keep and Kept(store.layouts, plan.outputs)
        self._log("started", study=plan.source.name, stored=store.stored, versions=_versions())
        earlier, cut_short = store.get(database.RESULT), False
        try:
            self._procedure = procedure_for(plan)(plan, driver, first)
            driver.on_tick = self._tick
            if earlier is None:
                self._save(_RUNNING, brief=True)
            self._procedure = self._procedure.handed_over()
            ending = self._procedure.judged(self._procedure.run())
            self._procedure.probe_factors()
        except Halt as halt:
            ending, cut_short = Ending(halt.status, halt.reason), halt.status == "budget"
        except KeyboardInterrupt:
            ending, cut_short = (
                Ending("interrupted", self._interrupted(interrupts.requested or "Ctrl-C")),
                True,
            )
        except Clash:
            pass  # it is raised again once the workers have stopped
        except InputError as error:
            self._log("refused", reason=str(error))
            store.put(database.RESULT, earlier)
            raise
        finally:
            driver.close()
            if isinstance(store, Store):
                identity.note_volatile(store, self._identity())
            self._drop_clashing_runs(earlier)
        if cut_short:
            driver.use_what_arrived()
        record = self._save(ending, brief=False)
        store.commit()
        try:
            store.check()
        except Halt as halt:
            record = self._save(Ending(halt.status, halt.reason), brief=False)
        if self._options.keep:
            self._options.keep(driver.replicates(plan.space.names, self._procedure.shown()))
        public = record.public
        self._log("ended", status=public["status"], reason=public["reason"], replicates=public["replicates"])
        return record

    def _note_files(self, use: FileUse, point: int, position: int) -> None:
        self._data.note(use)
        if self._workers.workers() > 1:
            self._files.note(use, point, position)

    def _drop_clashing_runs(self, earlier: object) -> None:
        """However the study was ending, since its ending may rest on them."""
        files, store = self._files, self._store
        if (path := files.clash) is not None:
            if isinstance(store, Store):
                store.forget(files.exposed)
            store.put(database.RESULT, earlier)
            self._log("shared-file", path=path, dropped=len(files.exposed))
            files.clash, files.exposed = None, []
            raise Clash(path)

    def _interrupted(self, cause: str) -> str:
        again = (
            "Run it again to go on from here." if self._store.folder else "With a store it could be resumed."
        )
        return f"{cause} stopped the study before it met its criteria, so this result is partial. {again}"

    def _tick(self) -> None:
        if self._files.clash is not None:
            raise Clash(self._files.clash)
        if self._options.watch:
            self._options.watch(self._procedure.progress())
        now = time.monotonic()
        if self._store.folder and now >= self._snapshot_due:
            record = self._save(_RUNNING, brief=True)
            if now >= self._report_due:
                self.draw(record)
                self._report_due = now + max(_REPORT_SECONDS, _REPORT_PAUSE * (time.monotonic() - now))
            self._snapshot_due = now + max(_SNAPSHOT_SECONDS, _SNAPSHOT_PAUSE * (time.monotonic() - now))

    def _save(self, ending: Ending, *, brief: bool) -> Record:
        procedure, source = self._procedure, self._plan.source
        text = source.text or _as_text(self._plan)
        saved = SavedSource(name=source.name, text=text, seed=source.study.seed, versions=_versions())
        driver, findings = procedure.driver, procedure.findings(saved, brief=brief)
        edits = identity.note_edits(self._store, self._on_disk, self._wired.on_disk(), self._data)
        self._mixed = list(dict.fromkeys(self._mixed + edits))
        for warning in self._wired.warnings:
            findings.warnings.add(**warning)
        if self._mixed:
            findings.warnings.add(
                "mixed-simulators",
                f"Replicates from before and after a change are mixed: {identity.listed(self._mixed)}.",
            )
        execution: Execution = {
            "runs": driver.runs,
            "seconds": time.monotonic() - self._began,
            "simulator_seconds": driver.run_seconds,
            "stored": self._store.stored,
            "failures": driver.failures.examples(procedure.shown()),
        }
        if self._files.shared:
            execution["shared_files"] = self._files.shared
        if ending.status == "running" and (left := procedure.time_left()):
            findings.private["time_left"] = left
        reason = f"{ending.reason} {driver.fixed_seeds.held()}".rstrip()
        record = findings.record(ending.status, reason, execution)
        self._store.save(record)
        return record

    def draw(self, record: Record) -> None:
        if self._store.folder is not None:
            try:
                from .views.report import page

                page.write(record, self._store.folder / REPORT)
            except Exception as error:  # no picture is worth a study
                self._log("report-failed", error=repr(error), traceback=traceback.format_exc())
                self._options.tell(f"The report could not be written ({error}). The study is unharmed.")


def _as_text(plan: Plan) -> str:
    """A study that came from Python has no file to quote."""

    def named(value: Any) -> str:
        return getattr(value, "__qualname__", None) or f"<{type(value).__name__}>"

    return json.dumps(plan.study.model_dump(exclude_unset=True), indent=2, default=named, skipkeys=True)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("simorch", "numpy", "scipy", "simpy"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
