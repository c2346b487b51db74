"""Does an adaptive Dask cluster grow to the work, and does a study outlast a stop of its scheduler?"""

import _thread
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from distributed import Client, LocalCluster

import orchestrator

from . import harness, kinds
from .dask_processes import Processes

MOST_WORKERS, PATIENCE = 4, 90
RUN_SECONDS = 6  # Dask wants a worker for each five seconds of work, and some batches have only four runs
STOP_SECONDS = 30
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "protocol": "tcp",
    "processes": False,
}


def answer(result):
    return {key: value for key, value in result.items() if key != "execution"}


def grown(study):
    """The most workers that it had, and when. The study is then interrupted."""
    most, began, over = (0, 0.0), time.monotonic(), threading.Event()

    def watch():
        nonlocal most
        while not over.wait(0.1):
            if (count := len(cluster.scheduler.workers)) > most[0]:
                most = count, time.monotonic() - began
            if count == MOST_WORKERS or time.monotonic() - began > PATIENCE:
                return _thread.interrupt_main()

    with LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=MOST_WORKERS)
        threading.Thread(target=watch).start()
        orchestrator.run(study, executor=client)
        over.set()
    return most


def growth():
    harness.header("study", f"workers, of at most {MOST_WORKERS}", "after seconds")
    os.environ["PAUSE"] = str(RUN_SECONDS)
    for kind in kinds.STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            workers, seconds = grown(kinds.write(Path(folder), kind))
        harness.row(kind, workers, f"{seconds:.0f}", met=workers == MOST_WORKERS)


def stopped(study, how):
    """The result of the command, and what it said of the scheduler."""
    with Processes() as dask:
        scheduler, _ = dask.scheduler(), dask.worker(threads=2)
        command = [sys.executable, "-m", "orchestrator", "run", study, "--json", "--scheduler", dask.address]
        driver = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        dask.enter_context(driver)
        dask.callback(driver.kill)
        next(line for line in driver.stderr if " replicates at " in line)
        time.sleep(1)
        {"paused": scheduler.suspend, "killed": scheduler.kill, "shut down": scheduler.terminate}[how]()
        time.sleep(STOP_SECONDS)
        if how == "paused":
            scheduler.resume()
        else:  # Dask's workers end with their scheduler
            dask.scheduler(), dask.worker(threads=2)
        out, said = driver.communicate(timeout=300)
    return json.loads(out), said


def stops():
    harness.header(f"the scheduler, for {STOP_SECONDS} s", "replicates", "said that it waits", "same answer")
    for how in ("paused", "killed", "shut down"):
        with tempfile.TemporaryDirectory() as folder:
            study = kinds.write(Path(folder), "default stop")
            os.environ["PAUSE"] = "0"
            expected = orchestrator.run(study).to_dict()
            os.environ["PAUSE"] = "0.03"
            found, said = stopped(study, how)
        waited, same = "does not answer" in said, answer(found) == answer(expected)
        harness.row(how, f"{found['replicates']:,}", waited, same, met=waited and same)


def main():
    options = harness.options(__doc__, parts=("growth", "stop"))
    if "growth" in options.part:
        growth()
    if "stop" in options.part:
        stops()
    harness.finish()


if __name__ == "__main__":
    main()
