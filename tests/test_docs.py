"""The manual's snippets and the examples really run, and print what the manual shows.

An `output` block shows the standard output of the `python` or `sh` block before it. With SIMORCH_RENEW_DOCS=1
those blocks are rewritten from what is printed; read the difference, and the sentences around it.
"""

import os
import re
import shlex
import shutil
import subprocess
import tomllib
from typing import Literal, get_args, get_origin

import pytest

import orchestrator
from benchmarks import examples
from orchestrator.study import model
from tests import shown
from tests.support import COMMAND, ROOT, codes, need, need_package

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(?:# (\S+\.\w+)\n)?(.*?)^```", re.MULTILINE | re.DOTALL)
STUDIES = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "examples").rglob("*.toml"))


def text(page):
    return page.read_text(encoding="utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text(page))], ids=label)
def test_snippets(cli, write, monkeypatch, page):
    monkeypatch.setenv("COLUMNS", "81")  # gives the 80 of output that goes to no terminal
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    blocks, printed = list(BLOCK.finditer(text(page))), ""
    tutorial = {name: body for _, name, body in BLOCK.findall(text(ROOT / "docs" / "tutorial.md"))}
    write("clinic.py", tutorial["clinic.py"])  # other pages go on with this model
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        language, name, body = block.groups()
        if language == "r":
            need(shutil.which("Rscript"), "R")
        if language == "output":
            check_output(page, block, printed)
        elif name:
            write(name, body)
        elif language == "python":
            printed = subprocess.check_output([COMMAND[0], write("snippet.py", body)], encoding="utf-8")
            assert printed.strip()
        elif language == "toml":
            orchestrator.Study(**tomllib.loads(body))
        elif language == "sh":
            printed = commands(cli, body, is_shown=following is not None and following[1] == "output")


def commands(cli, body, is_shown):
    """Where the output is shown no workers are started, since they take time and cannot change it."""
    printed = ""
    for line in re.findall("^simorch (.*)", body, re.MULTILINE):
        words = shlex.split(line, comments=True)
        if is_shown and words[0] == "run" and "--workers" not in words:
            words += ["--workers", "0"]
        said = cli(*words)
        assert said.status == 0, said
        printed += said.out
    return printed


def check_output(page, block, printed):
    body = block[3]
    if os.environ.get("SIMORCH_RENEW_DOCS"):
        body = shown.renewed(body, printed)
        page.write_bytes(text(page).replace(block[0], f"```output\n{body}```", 1).encode())
    assert shown.is_printed(body, printed), (
        f"{page.name} shows\n\n{body}\nbut its example prints\n\n{printed}\nSIMORCH_RENEW_DOCS=1 renews it."
    )


PRINTED = "Converged at doctors=4.\n  stay   18.34 ± 0.45\n  cost   1,278 ± 20\nNo warnings.\n"


@pytest.mark.parametrize(
    ("old", "new", "holds"),
    [
        ("  stay   ", "stay\n", True),
        ("18.34 ± 0.45", "18.35 ± 0.44", True),
        ("1,278", "1,279", True),
        ("  stay   18.34 ± 0.45\n", shown.CUT, True),
        ("No warnings.\n", shown.CUT, True),
        ("Converged at doctors=4.\n", shown.CUT, True),
        ("Converged", "Failed", False),
        ("doctors=4", "doctors=3", False),
        ("18.34", "-18.34", False),
        ("0.45", "0.48", False),
        ("1,278", "1,378", False),
        ("  stay   18.34 ± 0.45\n", "", False),
        ("No warnings.\n", "", False),
        ("Converged at doctors=4.\n", "", False),
        ("No warnings.\n", f"{shown.CUT}No warnings.\n", False),
    ],
)
def test_stale_output_is_told_from_other_spacing_and_last_digits(old, new, holds):
    assert shown.is_printed(PRINTED.replace(old, new), PRINTED) is holds


def test_renewed_output_keeps_its_cuts():
    fresh = f"Converged at doctors=4.\n{shown.CUT}  cost   1,278 ± 20\n{shown.CUT}"
    assert shown.renewed(fresh.replace("=4", "=3").replace("278", "500"), PRINTED) == fresh


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_and_paths_exist(page):
    for target, anchor in re.findall(r"\]\((?!https://)([^)#]+)#?([^)]*)\)", text(page)):
        assert (page.parent / target).is_file()
        if anchor:
            headings = re.findall("^#+ (.*)", text(page.parent / target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", each.replace(" ", "-")) for each in headings]
    assert set(re.findall(r"examples/\S+\.toml", text(page))) <= set(STUDIES)


def test_the_files_that_development_names_exist():
    names = re.findall(r"`([\w/]+(?:\.py|/))`", text(ROOT / "docs" / "development.md"))
    assert len(names) > 40
    assert [
        name for name in names if not ((ROOT / name).exists() or (ROOT / "orchestrator" / name).exists())
    ] == []


def test_the_reference_has_every_key():
    pages = text(ROOT / "docs" / "study.md") + text(ROOT / "docs" / "wrapping.md")
    sections = [
        each for each in vars(model).values() if isinstance(each, type) and issubclass(each, model.Section)
    ]
    keys = {field.alias or name for section in sections for name, field in section.model_fields.items()}
    assert [key for key in keys if f"`{key}`" not in pages and f"`[{key}]`" not in pages] == []
    kinds = [field.annotation for section in sections for field in section.model_fields.values()]
    options = [part for kind in kinds for part in (kind, *get_args(kind)) if get_origin(part) is Literal]
    words = {word for option in options for word in get_args(option)}
    assert len(words) > 30 and [word for word in words if not re.search(f'[`"]{word}[`"]', pages)] == []


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.slow
def test_an_example_starts_well(cli, study):
    """benchmarks/examples.py runs each to its end."""
    path = ROOT / study
    if (package := path.parent.name) in examples.THIRD_PARTY:
        need_package(package)
        assert len(text(path).splitlines()) <= 25
    if package in examples.WRAPPED:
        assert sum(len(text(file).splitlines()) for file in path.parent.glob("*.py")) <= 15
    if package == "r":
        need(shutil.which("Rscript"), "R")
    shutil.copytree(path.parent, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.run"))
    tables = tomllib.loads(text(path))
    tables["sampling"] = tables.get("sampling", {}) | {"pilot": 2}
    tables["stop"] = tables.get("stop", {}) | {
        "max_replicates": 24 + 120 * ("steady_state" in tables)
    }  # for its pilots
    result = orchestrator.run(tables)
    assert result.status == "budget" and result.replicates > 0 and "failed-replicates" not in codes(result)
