"""Whether this checkout gives what another revision does, for a change that is meant to change nothing.

It runs the examples, and studies that reach each procedure, remedy and ending, under both. It compares the
result outside `execution`, what the store keeps, the summary, the predictions, the export and the report.
"""

import argparse
import contextlib
import hashlib
import importlib.util
import io
import json
import math
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import orchestrator
from orchestrator.cli import main as command

from . import harness
from .models import correlated_normal

ROOT = Path(__file__).parents[1]
BOX = {"a": {"low": -1, "high": 1}, "b": {"low": -1, "high": 1}}
LINE = {"a": {"low": 0, "high": 1}}
RULES = {"rule": {"levels": ["p", "qq", "rrr"]}}
FAR = {name: {"low": -10, "high": 10, "start": -8} for name in "ab"}
SHAPES = {
    "plane": lambda a, b: 10 + a - b,
    "exponential": lambda a, b: 10 * math.exp(a + b),
    "twisted": lambda a, b: 6 * a * b + a,
    "bowl": lambda a, b: 5 * (a - 0.3) ** 2 + 4 * b * b,
    "ripple": lambda a, b: 3 * math.sin(4 * a) + b,
    "jump": lambda a, b: 10 * (a > 0.37),
    "zero": lambda a, b: 0 * a,
    "hills": lambda a, b: (
        -3 * math.exp(-((a + 7) ** 2) / 9) - 9 * math.exp(-((a - 6) ** 2) / 30) + b * b / 50
    ),
}


def model(seed, shape, noise=0.2, rho=0.5, fails=0, a=0.5, b=0.5, rule="p"):
    if fails and seed % fails == 0:
        raise RuntimeError("unlucky")
    error = noise * correlated_normal(seed, rho, a, b, len(rule))
    return {"y": SHAPES[shape](a, b) + len(rule) + error - 1, "z": 20 + a + b + 2 * error, "flat": 1}


def study(shape, factors=BOX, y=None, fixed=None, outputs=None, simulator=None, **tables):
    return {
        "simulator": {"function": model, "fixed": {"shape": shape, **(fixed or {})}, **(simulator or {})},
        "factors": factors,
        "outputs": {"y": {"precision": 0.1, "tolerance": 0.5} if y is None else y, **(outputs or {})},
        **tables,
    }


def studies():
    listed = {"points": [{"a": a, "b": b} for a in (-1, 0, 0.5, 1) for b in (-1, 0, 1)]}
    effects, kriging, low = {"precision_of": "effects"}, {"kind": "kriging"}, {"minimize": "y"}
    exact = {"fixed": {"noise": 0}, "simulator": {"deterministic": True}}
    for shape in ("plane", "exponential", "twisted", "bowl", "ripple"):
        yield shape, study(shape)
        yield f"{shape}, listed", study(shape, design=listed, metamodel={"kind": "auto"})
        yield f"{shape}, effects", study(shape, stop=effects)
        yield f"{shape}, exact", study(shape, **exact)
        yield f"{shape}, two outputs", study(shape, outputs={"z": {"precision": "1%"}, "flat": {}})
    for budget in (50, 60, 95, 130, 170, 200, 260, 330, 420, 520, 640, 800, 1000, 1300):
        stop = {"max_replicates": budget}
        yield f"ripple, budget {budget}", study("ripple", fixed={"fails": 23}, stop=stop)
        yield f"Kriging, budget {budget}", study("ripple", LINE, metamodel=kriging, stop=stop)
    for rule in ("one-at-a-time", "two-stage", "optimal", "equal"):
        noisy = partial(study, "twisted", fixed={"noise": 0.8, "fails": 31}, sampling={"allocation": rule})
        yield rule, noisy()
        yield f"{rule}, effects", noisy(stop=effects)
        yield f"{rule}, differences", noisy(design=listed, stop=effects)
    for estimator in ("ewls", "egls", "ridge", "robust", "rank"):
        yield estimator, study("bowl", metamodel={"estimator": estimator})
    for rule in ("cross-validation", "rao", "lack-of-fit"):
        yield rule, study("bowl", metamodel={"validation": rule})
        yield f"{rule}, checks", study("plane", metamodel={"validation": rule, "check_points": 3})
        yield f"{rule}, singular", study("plane", fixed={"rho": 1}, metamodel={"validation": rule})
    for kind in ("factorial", "plackett-burman", "central-composite", "grid", "latin-hypercube"):
        yield kind, study("twisted", design={"kind": kind})
    yield "jump", study("jump", LINE, y={"precision": 0.2})
    yield "Kriging, listed", study("ripple", design=listed, metamodel=kriging | {"check_points": 4})
    yield "Kriging, levels", study("ripple", LINE | RULES, metamodel=kriging)
    yield "levels", study("bowl", LINE | RULES, sampling={"seeds": "independent"})
    yield "all settings", study("plane", RULES)
    yield "saturated", study("plane", LINE, design={"kind": "factorial"}, metamodel={"check_points": 0})
    yield "own terms", study("bowl", metamodel={"terms": ["a", "a^2", "b^2"], "intervals": "bootstrap"})
    yield "Box-Cox", study("exponential", y={"precision": "2%", "transform": "box-cox"})
    yield "rejected", study("bowl", metamodel={"kind": "linear"})
    yield "undecided", study("plane", y={"precision": 0.2, "tolerance": 0.06})
    yield "near zero", study("zero", {}, y={"precision": "5%"})
    yield "tolerance near zero", study("zero", LINE, y={"precision": 0.2, "tolerance": "5%"})
    yield "no precision", study("plane", y={}, stop={"min_replicates": 5}, sampling={"pilot": 3})
    yield "constant", study("plane", LINE, fixed={"noise": 0})
    yield "failed", study("plane", fixed={"fails": 1})
    yield "interrupted", study("plane", simulator={"function": interrupting})
    for budget in (30, 150, 3000):
        stop = {"max_replicates": budget}
        yield f"search, budget {budget}", study("bowl", FAR, optimize=low, stop=stop)
        goal = low | {"constraints": ["z <= 18"]}
        yield f"constrained, budget {budget}", study("bowl", FAR, optimize=goal, stop=stop)
        goal = low | {"indifference": 0.02}
        yield f"selection, budget {budget}", study("zero", {}, design=listed, select=goal, stop=stop)
    stop = {"max_replicates": 3000}
    yield "search, hills", study("hills", FAR, optimize=low, stop=stop)
    yield "search, failures", study("bowl", FAR, fixed={"fails": 17}, optimize=low, stop=stop)
    yield "search, exact", study("bowl", FAR, optimize=low, **exact)
    yield "infeasible", study("bowl", FAR, optimize=low | {"constraints": ["z <= -9"]}, stop=stop)
    yield (
        "unbounded",
        study("plane", {"b": {"low": 0, "high": math.inf, "start": 1}}, optimize=low, stop=stop),
    )
    yield "selection, levels", study("plane", RULES, {"precision": 0.02}, select=low | {"indifference": 0.1})
    yield "selection, exact", study("bowl", select=low | {"indifference": 0.1}, **exact)
    for path in sorted((ROOT / "examples").rglob("*.toml")):
        name = path.parent.name
        if name not in ("ciw", "treat_sim", "sumo", "mesa", "salabim") or importlib.util.find_spec(name):
            yield path.relative_to(ROOT).as_posix(), path


def interrupting(seed, shape, a, b, calls=[]):  # noqa: B006
    calls.append(seed)
    if len(calls) == 77:
        signal.raise_signal(signal.SIGINT)
    return model(seed, shape, a=a, b=b)


def analyses():
    for shape in ("plane", "exponential", "bowl", "ripple"):
        grid = np.linspace(-1, 1, 5).tolist()
        rows = [
            {"a": a, "b": b, "replicate": seed, **model(seed, shape, a=a, b=b)}
            for a in grid
            for b in grid
            for seed in range(1, 31)
        ]
        for name, options in {
            "tests": {"seeds": "common"},
            "tolerance": {"tolerance": 0.5},
            "none": {"metamodel": "none"},
            "Kriging": {"metamodel": "kriging"},
        }.items():
            yield (
                f"table of {shape}, {name}",
                partial(orchestrator.analyze, rows, ["a", "b"], ["y"], **options),
            )
        yield f"table of {shape}, single runs", partial(orchestrator.analyze, rows[::30], ["a", "b"], ["y"])


def said(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
        command(list(map(str, arguments)))
    return out.getvalue()


def observed(result, folder):
    page = re.sub(
        'its latest run took .*|(?s:<details id="failures".*?</details>)',
        "",
        result.report(folder / "r.html").read_text("utf-8"),
    )
    found = {key: value for key, value in result.to_dict().items() if key != "execution"}
    found["report"] = hashlib.sha256(page.replace(str(ROOT), "").encode()).hexdigest()
    found["summary"] = str(result).partition("\nFailure with")[0]
    found["notebook"] = result._repr_html_().partition("Failure with")[0]
    found["frames"] = {name: frame.to_csv() for name, frame in result.to_frames().items()}
    with contextlib.suppress(orchestrator.InputError):
        found["prediction"] = repr(result.predict(result.points[-1]["factors"]))
    return found


def record(path):
    found = {}
    for name, each in (*studies(), *analyses()):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            try:
                result = each() if callable(each) else orchestrator.run(each, folder / "store")
            except orchestrator.InputError as error:
                found[name] = {"status": "refused", "reason": str(error)}
                continue
            found[name] = observed(result, folder)
            if not callable(each):
                found[name]["export"] = hashlib.sha256(said("export", folder / "store").encode()).hexdigest()
                with contextlib.closing(sqlite3.connect(folder / "store" / "store.sqlite")) as connection:
                    saved = connection.execute("SELECT value FROM meta WHERE key = 'result'").fetchone()[0]
                    found[name]["designs"] = sorted(connection.execute("SELECT * FROM designs"))
                found[name]["state"] = dict(sorted(json.loads(saved)["state"].items()))
    Path(path).write_text(json.dumps(found).replace(json.dumps(str(ROOT))[1:-1], ""), encoding="utf-8")


def compare(before, after):
    harness.header("study", "status", "differs in")
    for name, then in before.items():
        now = after[name]
        differing = [key for key in then | now if json.dumps(then.get(key)) != json.dumps(now.get(key))]
        if differing:
            harness.row(name, then["status"], ", ".join(differing), met=False)
    statuses = sorted({each["status"] for each in before.values()})
    decisions = sorted({batch["decision"] for each in before.values() for batch in each.get("batches", ())})
    print(f"\n{len(before)} studies. Endings: {', '.join(statuses)}. Decisions: {', '.join(decisions)}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="HEAD")
    parser.add_argument("--record", metavar="FILE", help="only write what this checkout gives")
    options = parser.parse_args()
    if options.record:
        return record(options.record)
    with tempfile.TemporaryDirectory() as temporary:
        tree = Path(temporary).resolve()
        archive = ["git", "archive", options.revision, "orchestrator", "simulators", "examples"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive, cwd=ROOT))) as file:
            file.extractall(tree, filter="data")
        shutil.copytree(ROOT / "benchmarks", tree / "benchmarks")
        files = {tree: tree / "before.json", ROOT: tree / "after.json"}
        recording = [sys.executable, "-m", "benchmarks.unchanged", "--record"]
        for process in [subprocess.Popen([*recording, file], cwd=root) for root, file in files.items()]:
            if process.wait():
                sys.exit("A recording failed.")
        compare(*(json.loads(file.read_text(encoding="utf-8")) for file in files.values()))
    harness.finish()


if __name__ == "__main__":
    main()
