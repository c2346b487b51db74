"""One run of a study: its store, its workers and its procedure, from start to result."""

import contextlib
import json
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from .adapters import wiring
from .adapters.wired import Wired
from .driver.driver import Driver
from .driver.signals import Interrupts
from .driver.store import database, identity
from .driver.store.log import Log
from .driver.store.writer import FAILED, REPORT, Memory, Store
from .driver.workers import remote
from .driver.workers.pools import InProcess, LocalWorkers, Pool, usable_cores
from .driver.workers.worker import Job
from .errors import Halt, InputError
from .limits import MAX_WORKERS
from .procedures.base import Ending, Procedure
from .procedures.choice import procedure_for
from .record.private import SavedSource
from .record.public import Execution
from .record.record import Progress, Record
from .study.loading import StudyLike, load_study
from .study.plan import Plan, make_plan
from .values import Setting

# While it runs: the least seconds between two, and how many times as long as one took. So they cost a few
# percent of the time, however large the study.
_SNAPSHOT_SECONDS, _SNAPSHOT_PAUSE = 2.0, 40
_REPORT_SECONDS, _REPORT_PAUSE = 60.0, 50
_RUNNING = Ending("running", "The study is still running, so these figures are partial.")


@dataclass(frozen=True)
class Options:
    """`watch` is called a few times a second, and `tell` with anything that the user should hear at once."""

    folder: Path | None = None
    workers: int | None = 0
    executor: Any = None
    fresh: bool = False
    allow_changed: bool = False
    retry_failed: bool = False
    watch: Callable[[Progress], None] = lambda progress: None
    tell: Callable[[str], None] = lambda text: None


@contextlib.contextmanager
def prepared(study: StudyLike) -> Iterator[tuple[Plan, list[Setting], Wired]]:
    """The plan, its first points and its simulator. Raises whatever can be known without a run."""
    source = load_study(study)
    section = source.study.simulator
    plan = make_plan(source, lambda: wiring.parameters(section, source.folder))
    first = procedure_for(plan.study).first_design(plan)
    wired = wiring.wire(section, source.folder, first[0], plan.outputs, source.study.sampling.seeds)
    try:
        yield plan, first, wired
    finally:
        wired.sources.uninstall()


def execute(study: StudyLike, options: Options) -> Record:
    workers = options.workers
    if workers is not None and (type(workers) is not int or not 0 <= workers <= MAX_WORKERS):
        raise InputError(f"workers: {workers!r} is not a whole number from 0 to {MAX_WORKERS:,}.")
    if options.executor is not None:
        remote.check_executor(options.executor)
    interrupts = Interrupts()
    with prepared(study) as (plan, first, wired), interrupts.installed():
        store = Memory() if options.folder is None else Store(options.folder.absolute(), fresh=options.fresh)
        with contextlib.closing(store):
            run = _Run(plan, wired, store, options)
            record = run.to_the_end(first, interrupts)
            run.draw(record)
            return record


class _Run:
    _procedure: Procedure

    def __init__(self, plan: Plan, wired: Wired, store: Memory, options: Options) -> None:
        self._plan, self._wired, self._store, self._options = plan, wired, store, options
        self._mixed: list[str] = []
        self._began = time.monotonic()
        self._snapshot_due, self._report_due = self._began, self._began + _REPORT_SECONDS
        self._program = wired.identity() if wired.is_program else {}
        if isinstance(store, Store):
            self._mixed = identity.admit(store, self._identity(), allow_changed=options.allow_changed)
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
        if options.executor is None and not (workers or timeout or self._wired.is_program):
            return InProcess(self._wired.recipe, interrupts)
        job = Job.of(self._wired, timeout, folder and folder / FAILED)
        return (
            LocalWorkers(job, workers or 1)
            if options.executor is None
            else remote.Remote(job, options.executor)
        )

    def to_the_end(self, first: list[Setting], interrupts: Interrupts) -> Record:
        plan, store = self._plan, self._store
        driver = Driver(plan.study, plan.outputs, store, self._pool(interrupts), interrupts, self._log)
        self._log("started", study=plan.source.name, stored=store.stored, versions=_versions())
        earlier, cut_short = store.get(database.RESULT), False
        try:
            self._procedure = procedure_for(plan.study)(plan, driver, first)
            driver.on_tick = self._tick
            if earlier is None:
                self._save(_RUNNING, brief=True)
            ending = self._procedure.run()
        except Halt as halt:
            ending, cut_short = Ending(halt.status, halt.reason), halt.status == "budget"
        except KeyboardInterrupt:
            ending, cut_short = (
                Ending("interrupted", self._interrupted(interrupts.requested or "Ctrl-C")),
                True,
            )
        except InputError as error:
            self._log("refused", reason=str(error))
            store.put(database.RESULT, earlier)
            raise
        finally:
            driver.close()
            if isinstance(store, Store):
                identity.note_volatile(store, self._identity())
        if cut_short:
            driver.use_what_arrived()
        record = self._save(ending, brief=False)
        store.commit()
        try:
            store.check()
        except Halt as halt:
            record = self._save(Ending(halt.status, halt.reason), brief=False)
        public = record.public
        self._log("ended", status=public["status"], reason=public["reason"], replicates=public["replicates"])
        return record

    def _interrupted(self, cause: str) -> str:
        again = (
            "Run it again to go on from here." if self._store.folder else "With a store it could be resumed."
        )
        return f"{cause} stopped the study before it met its criteria, so this result is partial. {again}"

    def _tick(self) -> None:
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
        if self._program:
            edits = identity.note_edits(self._store, self._program, self._wired.identity())
            self._mixed = list(dict.fromkeys(self._mixed + edits))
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
        record = findings.record(*ending, execution)
        self._store.save(record)
        return record

    def draw(self, record: Record) -> None:
        if self._store.folder is not None:
            try:
                from .views.report import page

                page.write(record, self._store.folder / REPORT)
            except Exception as error:  # no picture is worth a study
                self._log("report-failed", error=repr(error))
                self._options.tell(f"The report could not be written ({error}). The study is unharmed.")


def _as_text(plan: Plan) -> str:
    """A study that came from Python has no file to quote."""

    def named(value: Any) -> str:
        return getattr(value, "__qualname__", None) or f"<{type(value).__name__}>"

    return json.dumps(plan.study.model_dump(exclude_unset=True), indent=2, default=named, skipkeys=True)


_known_versions: dict[str, str] = {}


def _versions() -> dict[str, str]:
    if not _known_versions:
        _known_versions["python"] = platform.python_version()
        for package in ("simorch", "numpy", "scipy", "simpy"):
            with contextlib.suppress(metadata.PackageNotFoundError):
                _known_versions[package] = metadata.version(package)
    return _known_versions
