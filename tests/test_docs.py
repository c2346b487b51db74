"""The manual's snippets and the examples really run."""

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
from tests.support import COMMAND, ROOT, codes, need, need_package

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(?:# (\S+\.\w+)\n)?(.*?)^```", re.MULTILINE | re.DOTALL)
STUDIES = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "examples").rglob("*.toml"))


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text(page))], ids=lambda page: page.name
)
def test_snippets(cli, write, page):
    for language, name, body in BLOCK.findall(text(page)):
        if language == "r":
            need(shutil.which("Rscript"), "R")
        if name:
            write(name, body)
        elif language == "python":
            assert subprocess.check_output([COMMAND[0], write("snippet.py", body)]).strip()
        elif language == "toml":
            orchestrator.Study(**tomllib.loads(body))
        elif language == "sh":
            for line in re.findall("^simorch (.*)", body, re.MULTILINE):
                said = cli(*shlex.split(line))
                assert said.status == 0, said


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_exist(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text(page)):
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
def test_an_example_starts_well(cli, study):
    """benchmarks/examples.py runs each to its end."""
    path = ROOT / study
    if (package := path.parent.name) in examples.THIRD_PARTY:
        need_package(package)
        assert len(text(path).splitlines()) <= 25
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
