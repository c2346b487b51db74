import contextlib
import os
import subprocess

from tests.support import COMMAND, posix_only, run

STUDY = """
[simulator]
function = "simulators.mm1:simulate"
fixed = { traffic = 0.7 }
[outputs]
wait = { precision = "4%" }
"""


def test_help_imports_nothing_heavy():
    said = subprocess.run(
        [COMMAND[0], "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "analyze" in said.stdout and "argparse" in said.stderr
    assert not any(name in said.stderr for name in ("numpy", "pydantic", "rich", "structlog"))


def test_progress_is_plain_lines_in_a_pipe(cli, write):
    said = cli("run", write("s.toml", STUDY), "--workers", 0)
    assert said.status == 0 and "replicates at 1 point" in said.err and "\x1b" not in said.err + said.out


def test_a_budget_stop_exits_with_3(cli, write):
    assert cli("run", write("s.toml", STUDY + "[stop]\nmax_replicates = 12"), "--workers", 0).status == 3


@posix_only
def test_progress_is_live_in_a_terminal(write):
    ours, theirs = os.openpty()
    command, seen = [*COMMAND, "run", write("s.toml", STUDY)], b""
    process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            seen += chunk
    assert (
        process.wait() == 0 and b"\x1b[" in seen and b"of 100,000 replicates" in seen and b"Converged" in seen
    )


@posix_only
def test_a_reader_that_leaves_early_is_no_error(write):
    run(lambda rng: rng.random(), store="store", stop={"min_replicates": 1000})
    with subprocess.Popen(
        [*COMMAND, "export", "store"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
