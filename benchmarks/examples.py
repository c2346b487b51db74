"""Every example to its end, through the command. It needs the extra `examples`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from . import harness

FOLDER = Path(__file__).parents[1] / "examples"
THIRD_PARTY = ("ciw", "treat_sim", "sumo")  # folders that are named for the package that they need


def main():
    harness.options(__doc__)
    harness.header("example", "status", "replicates", "seconds", "warnings")
    for path in sorted(FOLDER.rglob("*.toml")):
        with tempfile.TemporaryDirectory() as store:
            command = [sys.executable, "-m", "orchestrator", "run", path, "--store", store, "--json"]
            result = json.loads(subprocess.run(command, capture_output=True).stdout)
        codes = {warning["code"] for warning in result["warnings"]}
        harness.row(
            path.relative_to(FOLDER).as_posix(),
            result["status"],
            result["replicates"],
            round(result["execution"]["seconds"]),
            ", ".join(sorted(codes)),
            met=result["status"] == "converged" and codes <= {"crn-ineffective"},
        )
    harness.finish()


if __name__ == "__main__":
    main()
