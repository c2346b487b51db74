import json
import os
import textwrap
from pathlib import Path
from typing import NamedTuple

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
os.environ["COLUMNS"] = "100"  # the summary is wrapped to the terminal that the tests were started in

import hypothesis  # noqa: E402
import pytest  # noqa: E402

from orchestrator.cli import main  # noqa: E402

hypothesis.settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("quick")


class Said(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the test's own folder, which is also the current one."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        return path

    return write


@pytest.fixture
def cli(write, capfd):
    """Runs the command in this process."""

    def cli(*arguments):
        capfd.readouterr()
        status = main(list(map(str, arguments)))
        return Said(status, *capfd.readouterr())

    return cli
