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
from .adapters.programs import rounding
from .adapters.wired import Wired
from .campaign.endings import Ending
from .driver.driver import Driver
from .driver.kept import Kept
from .driver.shared_files import ISOLATE, Clash, SharedFiles
from .driver.signals import Interrupts
from .driver.store import database, export, identity, reader, size
from .driver.store.latest import LatestResult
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
from .record.private import SavedSource
from .record.public import Execution
from .record.record import Progress, Record
from .record.replicates import Replicates
from .responses.spool import Spool
from .safe_points import at_safe_points
from .study.goals import Returns
from .study.loading import StudyLike, load_study
from .study.plan import Plan, make_plan
from .values import Setting

# While it runs: the least seconds between two, and how many times as long as one took. So they cost a few
# percent of the time, however large the study.
_SNAPSHOT_SECONDS, _SNAPSHOT_PAUSE = 2.0, 40
_FIRST_REPORT_SECONDS, _REPORT_SECONDS, _REPORT_PAUSE = 10.0, 60.0, 50
_RUNNING = Ending("running", "The study is still running, so these figures are partial.")
_UNFINISHED = "The study was stopped, so this result is partial. Run it again to go on."
_LAST_FIT_SECONDS = 2.0  # that the fit for a partial result may take after Ctrl-C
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
                    return run.result(first, interrupts, spool)
                except Clash as clash:
                    if options.executor is not None:
                        raise InputError(f"{clash} Those runs were dropped. {ISOLATE}") from None
                    options.tell(f"{clash} Those runs are made again, and by one worker. {ISOLATE}")
                    options = replace(options, workers=1, fresh=False)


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


class _TooSlow(Exception):
    """The user has asked to stop, and the result's fit is keeping them waiting."""


class _Run:
    _driver: Driver

    def __init__(self, plan: Plan, wired: Wired, store: Memory, options: Options, files: SharedFiles) -> None:
        self._plan, self._wired, self._store, self._options = plan, wired, store, options
        self._procedure: Procedure | None = None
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
        asked = [_as_text(plan), plan.listed, plan.notes, self._source(), self._mixed]
        self._latest, self._log = LatestResult(store, asked), Log(store.folder)
        self._growth = size.Growth(store.folder, plan.study)

    def _identity(self) -> dict[str, str]:
        study = self._plan.study
        own = {"the seed": str(study.seed), "sampling.seeds": json.dumps(study.sampling.seeds)}
        return self._wired.identity() | own

    def _source(self) -> SavedSource:
        source = self._plan.source
        text = source.text or _as_text(self._plan)
        return SavedSource(name=source.name, text=text, seed=source.study.seed, versions=_versions())

    def _pool(self, interrupts: Interrupts) -> Pool:
        options, timeout, folder = self._options, self._plan.study.simulator.timeout, self._store.folder
        workers = usable_cores() if options.workers is None else options.workers
        if options.executor is None and not (workers or timeout or self._wired.needs_a_worker):
            return InProcess(self._wired, interrupts)
        job = Job.of(self._wired, timeout, folder and folder / FAILED)
        if options.executor is None:
            return LocalWorkers(job, workers or 1)
        if is_dask(options.executor):
            return Cluster(job, options.executor, lambda text: self._alert("cluster", text))
        return remote.PlainExecutor(job, options.executor)

    def _alert(self, event: str, text: str) -> None:
        """What could cost the night is said even where no progress is shown."""
        self._log(event, message=text)
        tell = self._options.tell
        (logging.getLogger("orchestrator").warning if tell is Options.tell else tell)(text)

    def result(self, first: list[Setting], interrupts: Interrupts, spool: Spool) -> Record:
        store, earlier = self._store, self._latest.record
        self._log("started", study=self._plan.source.name, stored=store.stored, versions=_versions())
        if earlier is not None and self._latest.is_final:
            self._options.tell("The study has ended already, and has not changed. This is its stored result.")
            record = self._as_stored(earlier)
            if store.folder and not (store.folder / REPORT).exists():
                self._draw(record)
        else:
            if store.stored:
                self._options.tell(f"Resuming from {store.stored:,} stored replicates in {store.folder}.")
            if earlier is not None:
                self._latest.mark_resumed()
                self._draw(self._latest.relabelled("running", reader.RESUMED))
            try:
                record = self._to_the_end(first, interrupts, spool)
            except InputError as error:
                self._log("refused", reason=str(error))
                self._latest.put_back()
                self._draw_what_is_stored()
                raise
        public = record.public
        self._log("ended", status=public["status"], reason=public["reason"], replicates=public["replicates"])
        return record

    def _as_stored(self, record: Record, runs: int = 0, run_seconds: float = 0.0) -> Record:
        """A record that the store holds, as this command's result."""
        assert self._store.folder is not None
        if self._options.keep:
            self._store.commit()
            self._options.keep(export.replicates_of(self._store.folder, record))
        execution: Execution = {
            **record.public["execution"],
            "runs": runs,
            "seconds": time.monotonic() - self._began,
            "simulator_seconds": run_seconds,
            "stored": self._store.stored,
        }
        return Record(record.public | {"execution": execution}, record.private)

    def _to_the_end(self, first: list[Setting], interrupts: Interrupts, spool: Spool) -> Record:
        plan, store = self._plan, self._store
        self._driver = driver = Driver(plan, store, spool, self._pool(interrupts), interrupts, self._log)
        driver.on_files, driver.on_progress = self._note_files, self._show_progress
        driver.kept = self._options.keep and Kept(store.layouts, plan.outputs)
        ending, is_whole = self._ending(first, interrupts)
        if not is_whole and ending.status != "failed":
            driver.use_what_arrived()
            if self._is_behind():
                return self._with_earlier_figures(ending)
        try:
            with at_safe_points(self._waiting_briefly(interrupts)):
                record = self._save(ending, is_whole=is_whole)
        except _TooSlow:
            return self._with_earlier_figures(self._interrupted(interrupts))
        store.commit()
        try:
            store.check()
        except Halt as halt:
            record = self._save(Ending(halt.status, halt.reason))
        if self._options.keep and self._procedure:
            self._options.keep(driver.replicates(plan.space.names, self._procedure.shown()))
        self._draw(record)
        return record

    def _ending(self, first: list[Setting], interrupts: Interrupts) -> tuple[Ending, bool]:
        """And whether the procedure came to it by itself."""
        driver = self._driver
        try:
            self._procedure = procedure = procedure_for(self._plan)(self._plan, driver, first)
            driver.on_tick = self._tick
            if self._latest.record is None:
                self._save(_RUNNING)
            with at_safe_points(driver.safe_point):
                self._procedure = procedure = procedure.handed_over()
                ending = procedure.judged(procedure.run())
                procedure.probe_factors()
            return ending, True
        except Halt as halt:
            return Ending(halt.status, halt.reason), halt.status == "invalid"
        except KeyboardInterrupt:
            return self._interrupted(interrupts), False
        finally:
            driver.close()
            if isinstance(self._store, Store):
                identity.note_volatile(self._store, self._identity())
            self._drop_clashing_runs()

    def _is_behind(self) -> bool:
        """Whether the store's result is better than one that could be made now."""
        points = self._procedure.shown() if self._procedure else []
        replicates = sum(point.worked for point in points)
        return self._latest.outranks(replicates, has_new_runs=self._driver.runs > 0)

    def _with_earlier_figures(self, ending: Ending) -> Record:
        """The store keeps the result that it has."""
        self._draw_what_is_stored()
        reason = f"{ending.reason} The figures are those of the store's last result, which is left as it was."
        record = self._latest.relabelled(ending.status, reason)
        return self._as_stored(record, self._driver.runs, self._driver.run_seconds)

    def _waiting_briefly(self, interrupts: Interrupts) -> Callable[[], None]:
        """For the last fit. Without a store it is all that there will be, so it is waited for."""
        asked = math.inf

        def look() -> None:
            nonlocal asked
            if interrupts.requested and self._latest.record is not None:
                asked = min(asked, time.monotonic())
                if time.monotonic() - asked > _LAST_FIT_SECONDS:
                    raise _TooSlow

        return look

    def _note_files(self, use: FileUse, point: int, position: int) -> None:
        self._data.note(use)
        if self._driver.workers > 1:
            self._files.note(use, point, position)

    def _drop_clashing_runs(self) -> None:
        """However the study was ending, since its ending may rest on them."""
        files, store = self._files, self._store
        if (path := files.clash) is not None:
            if isinstance(store, Store):
                store.forget(files.exposed)
            self._latest.put_back()
            self._log("shared-file", path=path, dropped=len(files.exposed))
            files.clash, files.exposed = None, []
            raise Clash(path)

    def _interrupted(self, interrupts: Interrupts) -> Ending:
        again = (
            "Run it again to go on from here." if self._store.folder else "With a store it could be resumed."
        )
        return Ending(
            "interrupted",
            f"{interrupts.requested or 'Ctrl-C'} stopped the study before it met its criteria, "
            f"so this result is partial. {again}",
        )

    def _show_progress(self) -> None:
        if self._options.watch:
            budget, stored = self._plan.study.stop.max_replicates, self._store.stored
            loading = Progress(0, 0, budget, 0, 0.0, 0, None, None, stored)
            self._options.watch(self._procedure.progress() if self._procedure else loading)

    def _tick(self) -> None:
        assert self._procedure is not None
        if self._files.clash is not None:
            raise Clash(self._files.clash)
        driver, expected, now = self._driver, self._procedure.expected, time.monotonic()
        if self._store.folder is None:
            return
        foreseen = max(sum(point.ordered for point in driver.points), expected.replicates if expected else 0)
        if text := self._growth.news(driver.runs, driver.run_bytes, foreseen):
            self._alert("store-size", text)
        if now >= self._snapshot_due and not self._is_behind():
            record = self._save(_RUNNING)
            if now >= self._report_due:
                self._draw(record)
                self._report_due = now + max(_REPORT_SECONDS, _REPORT_PAUSE * (time.monotonic() - now))
            self._snapshot_due = now + max(_SNAPSHOT_SECONDS, _SNAPSHOT_PAUSE * (time.monotonic() - now))

    def _save(self, ending: Ending, *, is_whole: bool = False) -> Record:
        procedure, driver = self._procedure, self._driver
        if procedure is None:
            raise KeyboardInterrupt  # nothing else ends a procedure before it is made
        findings = procedure.findings(self._source(), brief=ending.status == "running")
        edits = identity.note_edits(self._store, self._on_disk, self._wired.on_disk(), self._data)
        self._mixed = list(dict.fromkeys(self._mixed + edits))
        rounded = rounding.warnings(self._wired.formats, self._plan, (p.factors for p in procedure.shown()))
        for warning in (*self._wired.warnings, *rounded):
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
        self._latest.save(record, is_final=is_whole and procedure.is_final(ending))
        return record

    def _draw_what_is_stored(self) -> None:
        """In place of a page that says that the study is running."""
        if (folder := self._store.folder) and (record := self._latest.record) and (folder / REPORT).exists():
            is_unfinished = record.public["status"] == "running"
            self._draw(self._latest.relabelled("interrupted", _UNFINISHED) if is_unfinished else record)

    def _draw(self, record: Record) -> None:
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
