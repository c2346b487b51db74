"""Run a study of each kind with the simorch that is installed, then its report, exports and replay.

Start it with `python -I`, so that the checkout's own package is not found instead.
"""

import contextlib
import io
import json
import runpy
import tempfile
from pathlib import Path

import orchestrator
from orchestrator.cli import main as simorch

ROOT = Path(__file__).resolve().parents[1]
KINDS = runpy.run_path(str(ROOT / "benchmarks" / "kinds.py"))


def command(*arguments, statuses=(0,)):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = simorch(list(map(str, arguments)))
    assert status in statuses, f"{arguments} ended with {status}:\n{out.getvalue()}{err.getvalue()}"
    return out.getvalue()


def check(kind, folder):
    study, store = KINDS["write"](folder, kind), folder / "s.run"
    workers = 2 if kind == "default stop" else 0
    result = json.loads(command("run", study, "--json", "--workers", workers, statuses=(0, 3)))
    assert result["status"] in ("converged", "budget") and not result["execution"]["failures"], result[
        "reason"
    ]
    assert 'class="plot"' in (store / "report.html").read_text(encoding="utf-8")
    assert command("status", store)
    assert len(command("export", store).splitlines()) > result["replicates"]
    command("export", store, "--xlsx", folder / "all.xlsx")
    again = orchestrator.run(study, store)
    assert again.execution["runs"] == 0 and again.to_dict()["points"] == result["points"]
    if kind == "default stop":
        command("analyze", folder / "all.xlsx", "--sheet", "Replicates", "--factors", "x", "--outputs", "y")
    print(f"{kind}: {result['status']} after {result['replicates']:,} replicates", flush=True)


if __name__ == "__main__":
    assert not Path(orchestrator.__file__).is_relative_to(ROOT / "orchestrator"), "this is the checkout's"
    for kind in KINDS["STUDIES"]:
        with tempfile.TemporaryDirectory() as name:
            check(kind, Path(name))
