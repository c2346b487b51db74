"""Nothing that a run starts outlives its timeout or its driver."""

import contextlib
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support import COMMAND, is_gone, wait_for, windows_only

# The sleeper has no parent any more, and none of the environment that might show where it came from.
LAUNCHER = """
import os, subprocess, sys, time
folder, *role = sys.argv[1:]
again = [sys.executable, "-S", __file__, folder]
bare = {name: value for name, value in os.environ.items() if not name.startswith("SIMORCH")}
if role == ["middle"]:
    subprocess.Popen([*again, "sleeper"], env=bare)
    sys.exit()
if not role:
    subprocess.run([*again, "middle"])
os.mkdir(os.path.join(folder, f"pid-{os.getpid()}"))
time.sleep(600)
"""
COMMANDS = [
    pytest.param('"{python}", "-S", "launcher.py"', id="script"),
    pytest.param('"./run.bat", "{python}", "launcher.py"', id="batch", marks=windows_only),
]


def pids():
    return [int(path.name[4:]) for path in Path().glob("pid-*")]


@pytest.fixture
def start(write):
    write("launcher.py", LAUNCHER), write("run.bat", b"@%1 -S %2 %3\r\n")
    started = []

    def start(command, timeout):
        keys = (
            f'command = [{command}, "{{study_dir}}"], timeout = {timeout}, retries = 0, deterministic = true'
        )
        write("s.toml", f"simulator = {{ {keys} }}\noutputs.y = {{}}")
        quiet = subprocess.DEVNULL
        started.append(
            psutil.Popen([*COMMAND, "run", "s.toml", "--workers", "1"], stdout=quiet, stderr=quiet)
        )
        wait_for(lambda: len(pids()) >= 2)
        started.extend(map(psutil.Process, pids()))
        return started[0]

    yield start
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
    started[0].wait()


@pytest.mark.slow
def test_a_timeout_ends_every_descendant(start):
    windows = sys.platform == "win32"  # where processes are slow to start
    driver = start(COMMANDS[windows].values[0], 12 if windows else 3)
    assert driver.wait(200) == 1
    wait_for(lambda: all(map(is_gone, pids())))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_killed_driver_leaves_nothing_running(start, command):
    driver = start(command, 500)
    family = [each.pid for each in driver.children(recursive=True)]
    driver.kill()
    wait_for(lambda: all(map(is_gone, pids() + family)))
