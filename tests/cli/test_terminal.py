import contextlib
import os
import re
import subprocess
import time

import pytest

from tests.support import COMMAND, posix_only, run

STUDY = """
[simulator]
function = "simulators.mm1:simulate"
fixed = { traffic = 0.7 }
[outputs]
wait = { precision = "10%" }
"""


def imported_by(*arguments):
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in said.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    imported = imported_by("--help")
    assert "argparse" in imported and not imported & {"numpy", "pydantic", "rich", "structlog"}


def test_status_imports_nothing_that_only_a_report_needs(tmp_path):
    run(lambda x, rng: x + rng.normal(), {"x": (0, 2)}, store=tmp_path)
    imported = imported_by("status", str(tmp_path))
    assert "orchestrator.views.terminal" in imported
    assert not imported & {"scipy", "pydantic", "jinja2", "plotly", "pandas"}


def test_progress_is_plain_lines_in_a_pipe(cli, write):
    said = cli("run", write("s.toml", STUDY), "--workers", 0)
    assert said.status == 0 and "replicates at 1 point" in said.err and "\x1b" not in said.err + said.out


def test_a_budget_stop_exits_with_3(cli, write):
    assert cli("run", write("s.toml", STUDY + "[stop]\nmax_replicates = 12"), "--workers", 0).status == 3


@posix_only
def test_progress_is_live_in_a_terminal(write):
    ours, theirs = os.openpty()
    pytest.importorskip("termios").tcsetwinsize(theirs, (24, 60))
    command, seen = [*COMMAND, "run", write("s.toml", STUDY), "--workers", "1"], b""
    environment = os.environ | {"TERM": "xterm", "COLUMNS": ""}
    process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            seen += chunk
    assert (
        process.wait() == 0 and b"\x1b[" in seen and b"of 100,000 replicates" in seen and b"Converged" in seen
    )
    lines = re.split("[\r\n]", re.sub(r"\x1b\[[\d;?]*\w", "", seen.decode()))
    assert max(map(len, lines)) < 60


@posix_only
def test_a_reader_that_leaves_early_is_no_error(write):
    run(lambda rng: rng.random(), store="store", stop={"min_replicates": 1000})
    with subprocess.Popen(
        [*COMMAND, "export", "store"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_python_shows_progress_only_when_asked(capfd):
    def simulate(rng):
        time.sleep(0.01)
        return rng.random()

    run(simulate)
    assert capfd.readouterr() == ("", "")
    run(simulate, outputs={"y": {"precision": 0.1}}, options={"progress": True})
    out, err = capfd.readouterr()
    assert not out and re.search(r"\d replicates at 1 point in .*\nConverged: \d+ replicates", err, re.DOTALL)


def test_the_status_of_a_running_study_has_the_time_left(cli, monkeypatch):
    monkeypatch.setattr("orchestrator.running.run._SNAPSHOT_SECONDS", 0)
    monkeypatch.setattr("orchestrator.running.run._SNAPSHOT_PAUSE", 0)

    def simulate(rng):
        time.sleep(0.02)
        if re.search(r"Now, at \d+ replicates, .* left", cli("status", "store").out):
            raise KeyboardInterrupt
        return rng.random()

    assert run(simulate, store="store", stop={"min_replicates": 1000}).status == "interrupted"
    said = cli("status", "store").out
    assert said.startswith("Interrupted") and "left" not in said


def test_a_store_among_other_files_says_so_once(cli, write, monkeypatch):
    monkeypatch.setattr("orchestrator.running.run.StudyRun._draw", lambda *_: None)
    command = ["run", write("s.toml", STUDY.replace('precision = "10%"', "")), "--workers", 0, "--store"]
    notes = write("mine/notes.txt", "keep me")
    assert "mine holds other files: notes.txt." in cli(*command, "mine").err
    assert notes.read_text() == "keep me"
    assert "other files" not in cli(*command, "mine").err + cli(*command, "new").err
