"""The TypedDicts describe what results really hold. mypy cannot see which numbers become None."""

import contextlib
import types
import typing

import pytest

import orchestrator
from benchmarks import unchanged
from orchestrator.record.public import CheckDict, ResultDict

STUDIES = dict(unchanged.studies())
KINDS = ("bowl, two outputs", "twisted, exact", "Box-Cox", "rank", "Kriging, budget 330", "failed")
KINDS += ("equal, differences", "constrained, budget 150", "selection, budget 150", "selection, levels")


def conform(value, kind, place="result"):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        hints = typing.get_type_hints(kind)
        assert isinstance(value, dict) and kind.__required_keys__ <= value.keys() <= hints.keys(), place
        for key, each in value.items():
            conform(each, hints[key], f"{place}.{key}")
    elif origin in (types.UnionType, typing.Union):
        for part in parts[1:]:
            with contextlib.suppress(AssertionError):
                return conform(value, part, place)
        conform(value, parts[0], place)
    elif origin is typing.Literal:
        assert value in parts, place
    elif origin in (list, dict):
        assert isinstance(value, origin), place
        for key, each in value.items() if origin is dict else enumerate(value):
            conform(each, parts[-1], f"{place}[{key}]")
    else:
        assert type(value) in ((int, float) if kind is float else (kind,)), f"{place} is {value!r}"


@pytest.mark.parametrize("name", KINDS)
def test_a_studys_result(name):
    conform(orchestrator.run(STUDIES[name]).to_dict(), ResultDict)


def test_a_tables_result():
    rows = [{"x": x, "y": x * x + (x == 3) * 99} for x in (*range(9), 0)]
    conform(orchestrator.analyze(rows, ["x"], ["y"]).to_dict(), ResultDict)


def test_a_checks_result(cli, write):
    write("m.py", "def f(rng):\n    return 1 / (rng.random() > 0.1) + rng.random()")
    conform(
        cli("check", write("s.toml", 'simulator.function = "m.py:f"\noutputs.y = {}'), "--json").json,
        CheckDict,
    )


def test_a_wrong_key_or_type_would_be_seen():
    result = orchestrator.run(STUDIES["selection, levels"]).to_dict()
    for harm in ({"extra": 1}, {"status": "done"}, {"replicates": None}, {"optimum": {}}):
        with pytest.raises(AssertionError):
            conform(result | harm, ResultDict)


def test_editors_see_every_key_as_an_attribute():
    assert typing.get_type_hints(orchestrator.Result) == typing.get_type_hints(ResultDict)
