"""Signals and kills, on a real process."""

import contextlib
import json
import os
import signal
import sqlite3
import subprocess
import threading
import time
from functools import partial
from pathlib import Path

import pytest

import orchestrator
from orchestrator.driver.workers.pools import Parallel
from tests.support import COMMAND, is_gone, posix_only, run, under_wine, wait_for

MODEL = """
import os, time

def simulate(seed):
    with open(f"finished-{os.getpid()}", "a") as file:  # on Windows, two that append to one file lose lines
        file.write(f"{os.getpid()} {seed} {time.time()}\\n")
    time.sleep(600 if os.path.exists("hang") else 0.01)
    return seed % 1000
"""
STUDY = '[simulator]\nfunction = "model.py:simulate"\n[outputs]\ny = { precision = 0.01 }'


def started():
    return [line.split() for path in Path().glob("finished-*") for line in path.read_text().split("\n")[:-1]]


@pytest.fixture
def start(write):
    write("model.py", MODEL), write("s.toml", STUDY)
    processes = []

    def start(workers, hang_up="SIG_DFL"):
        """A process inherits ignored signals, as under nohup, so the test says what it gets."""
        command = [*COMMAND, "run", "s.toml", "--json", "--workers", str(workers)]
        prepare = None
        if os.name == "posix":
            prepare = partial(signal.signal, signal.SIGHUP, getattr(signal, hang_up))
        processes.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=prepare)
        )
        wait_for(lambda: len(started()) > 60)
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stdout.close()


@posix_only
@pytest.mark.parametrize(("name", "workers"), [("SIGINT", 0), ("SIGINT", 2), ("SIGTERM", 2), ("SIGHUP", 1)])
@pytest.mark.slow
def test_a_signal_leaves_a_partial_result(start, name, workers):
    process = start(workers)
    Path("hang").touch()
    time.sleep(0.1)
    process.send_signal(getattr(signal, name))
    result = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, result["status"]) == (130, "interrupted") and "partial" in result["reason"]
    assert result["replicates"] >= 50 and result["points"][0]["outputs"]["y"]["low"] > 0
    assert all(is_gone(pid) for pid in {pid for pid, _, _ in started()})


@posix_only
def test_under_nohup_a_hang_up_is_ignored(start):
    process = start(0, "SIG_IGN")
    process.send_signal(signal.SIGHUP)
    count = len(started())
    wait_for(lambda: len(started()) > count + 20 or process.poll() is not None)
    assert process.poll() is None


@posix_only
def test_a_signal_at_the_end_of_a_wait_does_not_make_it_endless():
    pool = Parallel()
    send = threading.Timer(0.05, signal.pthread_kill, (threading.get_ident(), signal.SIGUSR1))
    rescue = threading.Timer(10, pool._done.put, ("rescued",))
    previous = signal.signal(signal.SIGUSR1, lambda *_: time.sleep(0.3))
    try:
        send.start(), rescue.start()
        assert pool.collect(0.3) == []
    finally:
        rescue.cancel(), send.join()
        signal.signal(signal.SIGUSR1, previous)


@pytest.mark.parametrize("workers", [0, 2])
def test_a_kill_loses_no_finished_run_and_leaves_no_worker(start, workers):
    process = start(workers)
    Path("hang").touch()
    time.sleep(5 if under_wine() else 1.5)
    process.kill()
    process.wait()
    wait_for(lambda: all(is_gone(pid) for pid in {pid for pid, _, _ in started()}))
    assert orchestrator.load("s.run").status == "interrupted"
    with contextlib.closing(sqlite3.connect("s.run/store.sqlite")) as connection:
        assert connection.execute("SELECT count(*) FROM replicates").fetchone()[0] >= len(started()) - 2


def test_readers_are_welcome_and_a_second_driver_is_not(start, cli):
    process = start(1)
    wait_for(lambda: cli("export", "s.run").out.count("\n") > 50)
    assert cli("status", "s.run", "--json").json["status"] == "running"
    second = cli("run", "s.toml", "--fresh")
    assert second.status == 2 and "already running" in second.err
    count = len(started())
    wait_for(lambda: len(started()) > count + 20)
    assert process.poll() is None


@posix_only
@pytest.mark.slow
def test_a_full_disk_is_named_and_the_study_resumes(write):
    import resource

    write("model.py", "def simulate(seed):\n    return seed % 1000")
    write("s.toml", STUDY + "\n[stop]\nmax_replicates = 30000")
    said = subprocess.run(
        [*COMMAND, "run", "s.toml", "--workers", "0"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)),
    )
    assert said.returncode == 1 and "disk may be full" in " ".join(said.stdout.split())
    assert "Traceback" not in said.stderr
    assert orchestrator.run("s.toml", "s.run").points == orchestrator.run("s.toml").points


def test_max_time_leaves_a_partial_result():
    def simulate(rng):
        time.sleep(0.002)
        return rng.random()

    result = run(simulate, None, {"y": {"precision": 1e-6}}, stop={"max_time": 1})
    assert result.status == "budget" and "partial" in result.reason and result.replicates > 0
