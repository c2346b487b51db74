"""Every example, and the studies that `init` writes for a few models, to their ends through the command.

It needs the extra `examples`, and R with jsonlite.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import harness

FOLDER = Path(__file__).parents[1] / "examples"
# Folders that are named for the package that they need. Most only wrap a model that the package has.
WRAPPED = ("ciw", "treat_sim", "sumo", "mesa")
THIRD_PARTY = (*WRAPPED, "salabim")
STARTERS = (
    "mesa.examples.basic.boltzmann_wealth_model.model:BoltzmannWealth",
    "mesa.examples.basic.schelling.model:Schelling",
    "teaching/clinic.py:Model",
    "salabim/wash.py:day",
    "script/bank.py",
)
_SLOW = STARTERS[-2:]  # to 5%, these noisy waits would take longer than their `max_time`
# Nobody chose a starter's design, so these notes on common seeds and on EGLS may come up.
_OF_OTHER_ESTIMATORS = ("crn-ineffective", "estimators-disagree", "singular-covariance")


def simorch(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "orchestrator", *arguments], cwd=folder, capture_output=True
    ).stdout


def run(name, study, folder, harmless=("crn-ineffective",)):
    result = json.loads(simorch(folder, "run", study, "--store", "store", "--json"))
    codes = {warning["code"] for warning in result["warnings"]}
    harness.row(
        name,
        result["status"],
        result["replicates"],
        round(result["execution"]["seconds"]),
        ", ".join(sorted(codes)),
        met=result["status"] == "converged"
        and codes <= set(harmless)
        and Path(folder, "store", "report.html").is_file(),
    )


def main():
    options = harness.options(__doc__, parts=("examples", "starters"))
    harness.header("study", "status", "replicates", "seconds", "warnings")
    for path in sorted(FOLDER.rglob("*.toml")) if "examples" in options.part else ():
        with tempfile.TemporaryDirectory() as folder:
            run(path.relative_to(FOLDER).as_posix(), path, folder)
    for target in STARTERS if "starters" in options.part else ():
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(FOLDER, folder, ignore=shutil.ignore_patterns("*.run"), dirs_exist_ok=True)
            simorch(folder, "init", target, "--output", "study.toml")
            if target in _SLOW:
                study = Path(folder, "study.toml")
                study.write_text(study.read_text().replace('precision = "5%"', 'precision = "25%"'))
            run(f"init {target.rpartition(':')[2]}", "study.toml", folder, _OF_OTHER_ESTIMATORS)
    harness.finish()


if __name__ == "__main__":
    main()
