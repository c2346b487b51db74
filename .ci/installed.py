"""Install simorch outside the checkout, from a wheel and from a git URL, and run each kind of study."""

import json
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
STUDIES = ("mm1.toml", "inventory.toml", "program/study.toml")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", name, ROOT], check=True
        )
        sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
        for kind, source in sources.items():
            venv.create(folder / kind, with_pip=True)
            scripts = folder / kind / ("Scripts" if sys.platform == "win32" else "bin")
            subprocess.run([scripts / "python", "-m", "pip", "install", "-q", source], check=True, cwd=folder)
            work = folder / f"{kind} work"
            shutil.copytree(ROOT / "examples", work, ignore=shutil.ignore_patterns("*.run"))
            for study in STUDIES:
                command = [scripts / "simorch", "run", study, "--json"]
                result = json.loads(subprocess.run(command, cwd=work, stdout=-1, check=True).stdout)
                assert (work / study).with_suffix(".run").joinpath("report.html").is_file()
                print(f"{kind}: {study} {result['status']} after {result['replicates']:,} replicates")
            subprocess.run([scripts / "python", "-I", ROOT / ".ci" / "each_kind.py"], check=True, cwd=work)


if __name__ == "__main__":
    main()
