"""Studies and checks that many tests share."""

import ctypes
import importlib.util
import io
import json
import os
import sys
import time
import zipfile
from pathlib import Path

import psutil
import pytest

import orchestrator

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "orchestrator"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or limits")
windows_only = pytest.mark.skipif(os.name != "nt", reason="needs Windows; .ci/windows runs it under Wine")
EXE = ".exe" * (os.name == "nt")


def run(function, factors=None, outputs=None, *, store=None, workers=0, options=None, **tables):
    """A study of `y`. Each factor is a pair of ends or a table; `simulator` adds to that table."""
    study = {
        "simulator": ({"function": function} if function else {}) | tables.pop("simulator", {}),
        "factors": {
            name: keys if isinstance(keys, dict) else {"low": keys[0], "high": keys[1]}
            for name, keys in (factors or {}).items()
        },
        "outputs": {"y": {}} if outputs is None else outputs,
    }
    return orchestrator.run(study | tables, store, workers, **(options or {}))


def listed(name, *values):
    return {"points": [{name: value} for value in values]}


def answer(result):
    """All that must not depend on how the study was executed."""
    data = result if isinstance(result, dict) else result.to_dict()
    return {key: value for key, value in data.items() if key != "execution"}


def codes(result):
    return [each["code"] for each in (result["warnings"] if isinstance(result, dict) else result.warnings)]


def ending(result):
    """The code of its reason."""
    return result._record.private["ending"]


def messages(result, code):
    """The text of the warnings that have this code."""
    warnings = result["warnings"] if isinstance(result, dict) else result.warnings
    return " ".join(each["message"] for each in warnings if each["code"] == code)


def leads(result, code):
    """Whether the verdict opens with that warning."""
    return code in codes(result) and result.reason.startswith(messages(result, code)[:40])


def mean(result, point=0, output="y"):
    return result.points[point]["outputs"][output]["mean"]


def estimates(result, key="estimate", table="coefficients", output="y"):
    return {term: found[key] for term, found in result.metamodels[output][table].items()}


def under_wine():
    return os.name == "nt" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("SIMORCH_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


def need_package(name):
    need(importlib.util.find_spec(name), name)


def reference(name):
    """A folder of other people's data, with its expected values. The project does not ship these."""
    folder = Path(os.environ.get("SIMORCH_REFERENCE", ROOT.parent / "shared" / "reference")) / name
    need(folder.is_dir(), "SIMORCH_REFERENCE set to the folder of reference data")
    return folder, json.loads((folder / "expected.json").read_text(encoding="utf-8"))


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return found


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def build(name, source):
    """A Python program that starts by itself. On Windows it is made as pip makes a package's commands."""
    path = Path(name + EXE)
    path.parent.mkdir(exist_ok=True)
    if EXE:
        need_package("pip")
        launcher = Path(importlib.util.find_spec("pip").origin).parent / "_vendor" / "distlib" / "t64.exe"
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
            file.writestr("__main__.py", source)
        path.write_bytes(launcher.read_bytes() + f'#!"{sys.executable}" -S\n'.encode() + archive.getvalue())
    else:
        path.write_text(f"#!{os.path.realpath(sys.executable)} -S\n{source}")
        path.chmod(0o755)
    return path


def run_file(write, source, factors=None, outputs=None, *, target="model.py:f", **keys):
    """As `run`, of a model in a file."""
    write(target.partition(":")[0], source)
    return run(target, factors, outputs, **keys)


def means(result, output="y"):
    return [point["outputs"][output]["mean"] for point in result.points]


ONCE = {"deterministic": True}
