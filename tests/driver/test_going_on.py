"""Running a command again: it adds runs, gives a finished result at once, and never sets a result back."""

import json
import signal
import time
from pathlib import Path

import pytest

import orchestrator
from benchmarks import kinds, short_commands
from orchestrator import running
from orchestrator.driver import driver
from orchestrator.procedures.experiment.loop import Experiment
from orchestrator.procedures.experiment.replicated.strategy import Replicated
from orchestrator.safe_points import safe_point
from tests.support import answer, listed, run


@pytest.mark.parametrize(
    "kind", ["default stop", "predictions", "steady state", "search", "selection", "screening", "sensitivity"]
)
def test_each_short_command_adds_runs(kind, tmp_path, monkeypatch):
    """Less time than the replay takes. benchmarks/short_commands.py makes ten, of every kind."""
    monkeypatch.setenv("PAUSE", "0.005")
    monkeypatch.setattr(running.run.StudyRun, "_draw", lambda self, record: None)
    results = short_commands.commands(tmp_path, kind, 4, seconds=0.002)
    stored = [result.execution["stored"] for result in results]
    assert len(stored) == 4 and sorted(set(stored)) == stored


def test_a_workers_start_does_not_use_up_the_time(tmp_path):
    simulator = {"setup": lambda: time.sleep(1.5)}
    result = run(lambda rng, context: rng.random(), simulator=simulator, workers=1, stop={"max_time": 1})
    assert result.execution["runs"] > 0


def test_a_time_that_no_run_fits_is_not_said_to_go_on(tmp_path):
    result = run(lambda: time.sleep(60), workers=1, stop={"max_time": 0.2})
    assert result.status == "budget" and "raise it" in result.reason and "again" not in result.reason


@pytest.fixture
def study(write):
    return kinds.write(Path.cwd(), "default stop")


def test_a_finished_study_is_not_worked_out_again(study, monkeypatch):
    first = orchestrator.run(study, "s")
    Path("s/report.html").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(Experiment, "run", None)
        again = orchestrator.run(study, "s")
    assert answer(again) == answer(first) and again.execution["runs"] == 0 and Path("s/report.html").exists()
    assert again.to_frames()["replicates"].equals(first.to_frames()["replicates"])
    study.write_text(study.read_text().replace("0.35", "0.5"))
    assert orchestrator.run(study, "s").replicates < first.replicates


def test_a_changed_table_of_scenarios_is_a_changed_study(write):
    def results(*values):
        write("p.csv", "\n".join(["x", *map(str, values)]))
        return run(lambda x, rng: x + rng.random(), design={"points": "p.csv"}, store="s")

    assert [len(results(*values).points) for values in ((1, 2), (1, 2, 3))] == [2, 3]


def test_failures_that_are_to_be_retried_are_not_a_finished_study(write):
    def simulate(seed):
        return seed if seed % 20 or Path("mended").exists() else 1 / 0

    study = {"outputs": {"y": {"precision": "8%"}}, "store": "s"}
    assert run(simulate, **study).points[0]["failed"] > 0
    write("mended", "")
    assert run(simulate, **study, options={"retry_failed": True}).points[0]["failed"] == 0


def long_study(budget, **options):
    study = {
        "simulator": {"function": lambda x, rng: x + rng.random()},
        "design": listed("x", 1, 2, 3),
        "outputs": {"y": {"precision": 1e-6}},
        "stop": {"max_replicates": budget},
    }
    return running.execute(study, running.Options(Path("s"), **options))


@pytest.mark.parametrize("after", [0, 1500])
def test_ctrl_c_in_a_replay_leaves_the_stored_result(write, monkeypatch, after):
    before, seen = long_study(4000).public, []
    monkeypatch.setattr(driver, "_TICK_SECONDS", -1)

    def watch(progress):
        seen.append((progress.replaying, orchestrator.load("s").status))
        if progress.used >= after and (not after or seen[-1][1] == "running" or time.sleep(0.3)):
            signal.raise_signal(signal.SIGINT)

    stopped = long_study(9000, watch=watch).public
    assert (stopped["status"], stopped["replicates"], stopped["execution"]["runs"]) == (
        "interrupted",
        4000,
        0,
    )
    assert orchestrator.load("s").to_dict() == before and {each[0] for each in seen} == {4000}
    assert 'data-status="budget"' in Path("s/report.html").read_text(encoding="utf-8")


def test_a_resumed_studys_page_says_at_once_that_it_is_running(write):
    long_study(100)
    pages = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "_TICK_SECONDS", -1)
        long_study(110, watch=lambda _: pages or pages.append(Path("s/report.html").read_text("utf-8")))
    assert 'data-status="running"' in pages[0]


def test_the_page_is_touched_while_a_run_takes_long(write, monkeypatch):
    monkeypatch.setattr("orchestrator.driver.store.database.HEARTBEAT_SECONDS", 0.1)

    def simulate(x, rng):
        if x > 1 and not Path("times").exists():
            before = Path("s/report.html").stat().st_mtime_ns
            time.sleep(1.5)
            Path("times").write_text(json.dumps([before, Path("s/report.html").stat().st_mtime_ns]))
        return rng.random()

    run(simulate, design=listed("x", 1), store="s")
    run(simulate, design=listed("x", 1, 2), store="s")
    before, after = json.loads(Path("times").read_text())
    assert after > before


def test_a_fit_that_never_ends_shows_progress_and_yields_to_ctrl_c(study, monkeypatch):
    first, shown = orchestrator.run(study, "s"), []

    def endless(self):
        while True:
            safe_point()

    def watch(progress):
        shown.append(progress)
        if len(shown) == 3:
            signal.raise_signal(signal.SIGINT)

    study.write_text(study.read_text().replace("0.35", "0.3"))
    monkeypatch.setattr(Replicated, "refit_and_validate", endless)
    monkeypatch.setattr(running.run, "_LAST_FIT_SECONDS", 0.1)
    monkeypatch.setattr(running.run.StudyRun, "_is_behind", lambda self: False)
    record = running.execute(study, running.Options(Path("s"), watch=watch))
    assert record.public["status"] == "interrupted" and answer(orchestrator.load("s")) == answer(first)
