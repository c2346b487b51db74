"""The answer depends on the study alone. tests/procedures/test_contract.py has every kind of study."""

import json
import random
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

import orchestrator
from tests.procedures.studies import written
from tests.support import COMMAND, answer, is_gone, listed, run, wait_for


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "threads_per_worker": 2,
    }
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def study(write):
    return partial(written, write)


@pytest.mark.xdist_group("dask")
@pytest.mark.parametrize("kind", ["one-at-a-time", "predictions", "search", "screening", "controls"])
@pytest.mark.slow
def test_dask_changes_nothing(study, client, kind):
    assert answer(orchestrator.run(study(kind), executor=client)) == answer(orchestrator.run("s.toml"))


@pytest.mark.xdist_group("dask")
@pytest.mark.slow
def test_the_scheduler_flag(cli, study, client):
    said = cli("run", study("equal"), "--scheduler", client.scheduler.address, "--json")
    assert answer(said.json) == answer(orchestrator.run("s.toml"))


@pytest.mark.xdist_group("dask")
@pytest.mark.slow
def test_hangs_and_a_killed_worker_on_dask(client, tmp_path):
    victim = next(iter(client.run(lambda: psutil.Process().pid).values()))

    def simulate(seed):
        import os

        (tmp_path / str(os.getpid())).touch()
        if seed % 20 == 0:
            time.sleep(600)
        if len(list(tmp_path.glob("ran*"))) > 20 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            psutil.Process(victim).kill()
        (tmp_path / f"ran{seed}").touch()
        return seed % 7

    tables = {"stop": {"min_replicates": 100}}
    result = run(simulate, simulator={"timeout": 1, "retries": 0}, options={"executor": client}, **tables)
    assert result.points == run(lambda seed: seed % 7 if seed % 20 else None, **tables).points
    assert result.points[0]["failed"] and is_gone(victim)
    wait_for(lambda: all(is_gone(path.name) for path in tmp_path.glob("[0-9]*")))


@pytest.mark.parametrize(
    "make",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))],
    ids=["threads", "spawn"],
)
def test_any_executor(study, make):
    with make(2) as executor:
        assert answer(orchestrator.run(study("equal"), executor=executor)) == answer(
            orchestrator.run("s.toml")
        )


@pytest.mark.parametrize("kind", ["one-at-a-time", "optimal"])
@pytest.mark.slow
def test_kills_at_random_moments_change_nothing(study, monkeypatch, kind):
    """benchmarks/kills.py does the same twenty times over, for every kind of study."""
    expected, rng, log = (
        answer(orchestrator.run(study(kind, 0.25))),
        random.Random(0),
        Path("s.run/log.jsonl"),
    )
    monkeypatch.setenv("PAUSE", "0.005")
    for start in (1, 2):
        process = subprocess.Popen([*COMMAND, "run", "s.toml", "--workers", "2"], stderr=subprocess.DEVNULL)
        wait_for(lambda start=start: log.exists() and log.read_text().count('"started"') == start)
        time.sleep(rng.uniform(0.3, 1))
        process.kill()
        process.wait()
    monkeypatch.delenv("PAUSE")
    assert answer(orchestrator.run("s.toml", "s.run")) == expected
    assert all(json.loads(line)["event"] for line in log.read_text().splitlines())


def test_running_ahead_wastes_little():
    def simulate(x, seed):
        time.sleep(0.002)
        return random.Random(seed).gauss(0, x)

    result = run(simulate, None, {"y": {"precision": 0.25}}, design=listed("x", 1, 2, 3), workers=6)
    assert result.replicates <= result.execution["runs"] <= 1.05 * result.replicates + 6


def test_a_script_needs_no_main_guard(write):
    script = """
        import orchestrator
        shift = 3
        print("once")
        study = {"simulator": {"function": lambda rng: shift + rng.random()}, "outputs": {"y": {}}}
        print(int(orchestrator.run(study, workers=2).points[0]["outputs"]["y"]["mean"]))
    """
    assert subprocess.check_output([COMMAND[0], write("script.py", script)]).split() == [b"once", b"3"]


@pytest.mark.slow
def test_a_hung_run_on_a_plain_executor_ends_with_its_study(tmp_path):
    def hang():
        (tmp_path / str(psutil.Process().pid)).touch()
        time.sleep(600)

    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert run(hang, options={"executor": executor}, stop={"max_time": 4}).status == "budget"
    assert all(is_gone(path.name) for path in tmp_path.iterdir())
