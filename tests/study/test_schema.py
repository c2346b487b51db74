import json
import re
import tomllib

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import InputError, Study
from orchestrator.study import model, questions
from orchestrator.study.loading import validated
from orchestrator.study.schema import schema
from tests.support import ROOT

VALIDATOR = jsonschema.Draft7Validator(schema())
HEAD = '[simulator]\nfunction = "model.py:f"\n'


def loads(tables):
    try:
        return bool(validated(Study, tables))
    except InputError:
        return False


def tables_in(node):
    if isinstance(node, dict) and "properties" in node:
        yield node["properties"]
    for each in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from tables_in(each)


def test_the_command_prints_a_schema_that_describes_every_key(cli):
    printed = cli("schema").json
    jsonschema.Draft7Validator.check_schema(printed)
    tables = list(tables_in(printed))
    sections = [
        each
        for each in (vars(model) | vars(questions)).values()
        if isinstance(each, type) and model.Section in each.mro()[1:]
    ]
    assert {frozenset(table) for table in tables} == {
        frozenset(field.alias or name for name, field in each.model_fields.items())
        for each in sections
        if each is not questions.Goal
    }
    assert all(len(key["description"]) > 15 for table in tables for key in table.values())
    assert "null" not in json.dumps(printed)


def test_every_study_of_the_examples_and_the_manual_is_valid():
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "examples").rglob("*.toml")]
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        texts += re.findall("^```toml\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    assert len(texts) > 25
    for text in texts:
        VALIDATOR.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    "text",
    [
        'timeout = "1h30m"\n[stop]\nmax_time = 60\nmax_replicates = 1e5',
        "[factors]\nparams.staff.nurses = { low = 2, high = 6 }\nx = { low = -inf, high = inf }",
        "[factors]\nshifts = { levels = [[2, 2], [1, 3]], start = [2, 2] }",
        '[outputs]\nwait.mean = { precision = "5%" }\nprecision = {}',
        '[screen]\nthreshold = { wait.mean = 4, cost = "5%" }\n[sampling]\nseeds = ["arrivals"]',
    ],
)
def test_what_loads_is_valid(text):
    assert loads(tables := tomllib.loads(HEAD + text))
    VALIDATOR.validate(tables)


@pytest.mark.parametrize(
    "text",
    [
        'command = ["./sim"]',
        'timeout = "soon"',
        "seed = 3",
        "retries = -1",
        "[factor]\nx = { low = 0, high = 1 }",
        "[factors]\nx = [0, 1]",
        "[factors]\nx = { low = 0 }",
        "[factors]\nx = { min = 0, max = 1 }",
        '[factors]\nx = { levels = ["only"] }',
        "[factors]\na.b = { low = 0, hihg = 1 }",
        '[outputs]\ny = { precison = "5%" }',
        '[outputs]\ny = { precision = "5 percent" }',
        "[outputs]\ny = { precision = 0 }",
        "[outputs]\ny = { quantile = 90 }",
        '[design]\nkind = "lhs"',
        '[design]\nconstraints = "a < b"',
        '[sampling]\nseeds = "shared"',
        "[stop]\nconfidence = 95",
        '[select]\nminimize = "y"',
        "[optimize]\nconstraints = []",
        '[steady_state]\nwarmup = "long"',
    ],
)
def test_a_mistake_is_not(text):
    tables = tomllib.loads(HEAD + text)
    assert not loads(tables) and not VALIDATOR.is_valid(tables)


@given(
    st.lists(st.sampled_from(["1", "2.5", "3e2", "%", " ", "s", "ms", "Min", "h", "x"]), max_size=4).map(
        "".join
    )
)
def test_an_amount_or_a_duration_that_loads_is_valid(text):
    for tail in ({"stop": {"max_time": text}}, {"outputs": {"y": {"precision": text}}}):
        tables = tomllib.loads(HEAD) | tail
        assert loads(tables) == VALIDATOR.is_valid(tables) or re.search(r"\w +\w", text)
