"""The manual's snippets and the examples really run."""

import re
import shlex
import subprocess
import tomllib

import pytest

import orchestrator
from orchestrator.study import model
from tests.support import COMMAND, ROOT, codes, need_package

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


def test_the_reference_has_every_key():
    pages = text(ROOT / "docs" / "study.md") + text(ROOT / "docs" / "wrapping.md")
    sections = [
        each for each in vars(model).values() if isinstance(each, type) and issubclass(each, model.Section)
    ]
    keys = {field.alias or name for section in sections for name, field in section.model_fields.items()}
    assert [key for key in keys if f"`{key}`" not in pages and f"`[{key}]`" not in pages] == []


@pytest.mark.parametrize("study", STUDIES)
def test_examples(cli, study):
    if (package := study.split("/")[1]) in ("ciw", "treat_sim", "sumo"):
        need_package(package)
        folder = (ROOT / study).parent
        assert len(text(ROOT / study).splitlines()) <= 25
        assert sum(len(text(path).splitlines()) for path in folder.glob("*.py")) <= 15
    result = cli("run", ROOT / study, "--store", "store", "--json").json
    assert result["status"] == "converged" and set(codes(result)) <= {
        "crn-ineffective",
    }
