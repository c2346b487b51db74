"""Dask clusters that grow, stall and vanish. benchmarks/cluster.py has every kind of study, and more."""

import json
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

import orchestrator
from benchmarks.dask_processes import Processes
from tests.support import COMMAND, answer, posix_only, wait_for

# While the file is there the study would take a minute, so no test is in a race with it.
MODEL = """
import os, random, time

def simulate(seed):
    if os.path.exists({slow!r}):
        time.sleep(0.2)
    return random.Random(seed).gauss(10, 1)
"""
STUDY = """
simulator.function = "model.py:simulate"
outputs.y.precision = 0.12
"""
OTHER_VERSION = """
found = distributed.versions.get_package_info
distributed.versions.get_package_info = lambda packages: found(packages) | {"numpy": "0.0.7"}
"""
IN_THREADS = {
    "processes": False,
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture
def slow(write):
    path = Path("slow").absolute()
    write("model.py", MODEL.format(slow=str(path)))
    write("s.toml", STUDY)
    return path


@pytest.fixture
def start(slow):
    """Starts the study in a thread, at its slow pace."""
    with ThreadPoolExecutor(1) as thread:

        def start(client):
            slow.touch()
            return thread.submit(orchestrator.run, "s.toml", "s.run", executor=client)

        yield start
        slow.unlink(missing_ok=True)


def test_a_cluster_whose_status_is_text_as_dask_gateways(slow):
    with LocalCluster(n_workers=1, threads_per_worker=1, **IN_THREADS) as cluster, Client(cluster) as client:
        client.cluster = SimpleNamespace(status="running")
        try:
            assert answer(orchestrator.run("s.toml", executor=client)) == answer(orchestrator.run("s.toml"))
        finally:
            client.cluster = cluster


@pytest.mark.parametrize("allocation", ["one-at-a-time", "two-stage"])
@pytest.mark.slow
def test_an_adaptive_cluster_grows_to_the_work_that_waits(write, slow, start, allocation):
    write("s.toml", f'{STUDY}sampling.allocation = "{allocation}"')
    expected = answer(orchestrator.run("s.toml"))
    with LocalCluster(n_workers=0, threads_per_worker=1, **IN_THREADS) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=3, interval="200ms", target_duration="2s")
        study = start(client)
        wait_for(lambda: len(cluster.scheduler.workers) == 3)
        slow.unlink()
        assert answer(study.result(120)) == expected


@pytest.mark.slow
def test_a_study_outlasts_its_scheduler_and_the_patience_of_its_client(slow, start, caplog):
    expected = answer(orchestrator.run("s.toml"))
    with Processes() as dask:
        scheduler, _ = dask.scheduler(), dask.worker()
        with Client(dask.address, set_as_default=False) as client:
            client._timeout = 1  # after which it closes for good
            study = start(client)
            wait_for(lambda: any(client.processing().values()))
            scheduler.kill()
            wait_for(lambda: "does not answer" in caplog.text and client.status == "closed" or study.done())
            assert not study.done()
            dask.scheduler(), dask.worker()
            wait_for(lambda: re.search("answers again|has 1 worker", caplog.text))
            slow.unlink()
            assert answer(study.result(120)) == expected
    assert "does not answer" in Path("s.run/log.jsonl").read_text()


@posix_only
@pytest.mark.slow
def test_the_command_says_what_it_waits_for_and_can_be_stopped_meanwhile(slow):
    def says(text):
        return wait_for(lambda: text in Path("said").read_text())

    slow.touch()
    with Processes() as dask, open("said", "w") as said:
        scheduler = dask.scheduler()
        command = [*COMMAND, "run", "s.toml", "--json", "--scheduler", dask.address]
        driver = dask.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said))
        dask.callback(driver.kill)
        says("has no workers")
        dask.worker(prelude=OTHER_VERSION)
        assert says("Mismatched versions") and says("0.0.7")
        says("has 1 worker")
        scheduler.suspend()
        says("does not answer")
        driver.send_signal(signal.SIGINT)
        result = json.loads(driver.communicate(timeout=60)[0])
    assert result["status"] == "interrupted"
    assert Path("said").read_text().count("Mismatched versions") == 1


def test_max_time_ends_the_wait_and_a_closed_cluster_is_not_waited_for(write, slow, start):
    with LocalCluster(n_workers=0, **IN_THREADS) as cluster, Client(cluster) as client:
        timed = orchestrator.run(write("timed.toml", STUDY + "stop.max_time = 0.5"), executor=client)
        assert timed.status == "budget" and "max_time" in timed.reason
        wait_for(lambda: not cluster.scheduler.tasks)
        study = start(client)
        wait_for(lambda: cluster.scheduler.tasks)
    assert study.result(60).status == "failed" and "closed" in study.result().reason
    assert "closed" in orchestrator.run("s.toml", executor=client).reason
