"""Whether Windows gives Linux's replicates: in the demo, and with two workers, killed twice and resumed.

Run it on Windows, which leaves its exports in the given folder, and then on Linux, which compares its own.
"""

import csv
import math
import os
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import psutil

import orchestrator

DEMO = Path(__file__).resolve().parents[1] / "examples" / "mm1.toml"
ON_WINDOWS = sys.platform == "win32"
COMMAND = [sys.executable, "-m", "orchestrator"]
MODEL = """
import os, time
from simulators.mm1 import simulate as queue

calls = []

def simulate(traffic, streams):
    calls.append(traffic)
    if len(calls) > float(os.environ.get("STALL_AFTER", "inf")):
        os.mkdir(f"stalled-{os.getpid()}")
        time.sleep(600)
    return queue(traffic=traffic, customers=200, streams=streams)
"""
STUDY = """
simulator.function = "model.py:simulate"
design.points = [{ traffic = 0.4 }, { traffic = 0.7 }]
outputs.wait.precision = "6%"
"""


def wait_for(condition):
    end = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.2)
    return found


def exported(store):
    return subprocess.run([*COMMAND, "export", store], stdout=subprocess.PIPE, check=True).stdout


def kill_midway():
    driver = subprocess.Popen(
        [*COMMAND, "run", "killed.toml", "--workers", "2"], env=os.environ | {"STALL_AFTER": "40"}
    )
    wait_for(lambda: list(Path().glob("stalled-*")))
    time.sleep(1)
    family = psutil.Process(driver.pid).children(recursive=True)
    assert len(family) >= 2
    driver.kill()
    driver.wait()
    wait_for(lambda: not any(each.is_running() for each in family))
    assert orchestrator.load("killed.run").status == "interrupted"
    for mark in Path().glob("stalled-*"):
        mark.rmdir()


def compare(name, theirs, ours):
    """Seeds and counts are the same. Values may differ by the rounding of two mathematical libraries."""
    theirs, ours = (list(csv.reader(data.decode().splitlines())) for data in (theirs, ours))
    assert theirs[0] == ours[0] and len(theirs) == len(ours) > 100, (len(theirs), len(ours))
    for one, other in zip(theirs[1:], ours[1:], strict=True):
        for column, a, b in zip(ours[0], one, other, strict=True):
            assert a == b or (column != "seed" and math.isclose(float(a), float(b), rel_tol=1e-9)), (
                one,
                other,
            )
    same = sum(one == other for one, other in zip(theirs[1:], ours[1:], strict=True))
    print(f"{name}: Windows gives Linux's {len(ours) - 1:,} replicates, {same:,} of them to the last digit.")


def main():
    folder = Path(sys.argv[1]).resolve()
    (here := folder / sys.platform).mkdir()
    os.chdir(here)
    Path("model.py").write_text(MODEL)
    Path("killed.toml").write_text(STUDY)
    if ON_WINDOWS:
        simorch = Path(sysconfig.get_path("scripts"), "simorch.exe")
        subprocess.run([simorch, "run", DEMO, "--store", "demo.run"], check=True)
        assert Path("demo.run/report.html").stat().st_size
        kill_midway()
        kill_midway()
        resumed = orchestrator.run("killed.toml", "killed.run", workers=2)
        assert resumed.status == "converged" and 0 < resumed.execution["runs"] < resumed.replicates
    else:
        orchestrator.run(DEMO, "demo.run")
        orchestrator.run("killed.toml", "killed.run")
    for name in ("demo", "killed"):
        Path(f"{name}.csv").write_bytes(ours := exported(f"{name}.run"))
        if not ON_WINDOWS:
            compare(name, (folder / "win32" / f"{name}.csv").read_bytes(), ours)


if __name__ == "__main__":
    main()
