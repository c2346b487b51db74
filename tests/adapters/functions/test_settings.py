"""Settings where people keep them."""

import argparse
import dataclasses
import datetime
import math
import sys
import types
from typing import NamedTuple, TypedDict

import pydantic
import pytest

import orchestrator
from orchestrator import InputError
from tests.support import ONCE, answer, codes, leads, listed, means, run, run_file


@dataclasses.dataclass(frozen=True)
class Staff:
    nurses: int = 2
    doctors: int = 10


@dataclasses.dataclass
class Ward:
    staff: Staff = dataclasses.field(default_factory=lambda: Staff(doctors=100))
    total: int = None

    def __post_init__(self):
        if self.total is None:
            self.total = self.staff.nurses + self.staff.doctors


class Team(pydantic.BaseModel, frozen=True):
    nurses: int = pydantic.Field(2, alias="Nurses", ge=1)
    doctors: int = 100


class Clinic(pydantic.BaseModel):
    staff: Team = Team()


class Pair(NamedTuple):
    nurses: int = 2
    doctors: int = 10


class Scenario:
    def __init__(self, nurses=2, doctors=10):
        self.nurses, self.doctors = nurses, doctors
        self.total = nurses + doctors


class Slotted:
    __slots__ = ("doctors", "nurses")

    def __init__(self):
        self.nurses, self.doctors = 2, 100


class Keys(TypedDict):
    nurses: int


def by_type(p: Ward):
    return p.total


def by_quoted_optional_type(p: "Ward | None" = None):
    return p.total


def by_pydantic(p: Clinic):
    return p.staff.nurses + p.staff.doctors


def by_plain_class(p: Scenario):
    return p.total + 90


def by_typed_dict(p: Keys):
    return p["nurses"] + 100


def having(default, get):
    return lambda p=default: get(p)


def both(p):
    return p.nurses + p.doctors


MODELS = {
    "dataclass": (by_type, "p.staff.nurses"),
    "quoted type": (by_quoted_optional_type, "p.staff.nurses"),
    "pydantic": (by_pydantic, "p.staff.nurses"),
    "plain class": (by_plain_class, "p.nurses"),
    "TypedDict": (by_typed_dict, "p.nurses"),
    "default dataclass": (having(Ward(), lambda p: p.total), "p.staff.nurses"),
    "default object": (having(Scenario(doctors=100), lambda p: p.total), "p.nurses"),
    "named tuple": (having(Pair(doctors=100), sum), "p.nurses"),
    "slots": (having(Slotted(), both), "p.nurses"),
    "namespace": (having(types.SimpleNamespace(nurses=2, doctors=100), both), "p.nurses"),
    "argparse": (having(argparse.Namespace(nurses=2, doctors=100), both), "p.nurses"),
    "nested dict": (having({"a.b": {1: [100, 2]}}, lambda p: sum(p["a.b"][1])), "p.a.b.1.1"),
    "tuple": (having((100, 2), sum), "p.1"),
    "no type or default": (lambda p: p["nurses"] + 100, "p.nurses"),
    "None": (lambda p=None: sum(({"nurses": 2, "doctors": 100} | p).values()), "p.nurses"),
}


@pytest.mark.parametrize("kind", MODELS)
def test_a_field_of_an_argument(kind):
    function, name = MODELS[kind]
    assert means(run(function, design=listed(name, 3, 7), simulator=ONCE)) == [103, 107]


def test_fields_from_fixed_a_table_and_a_factor_meet():
    simulator = ONCE | {"fixed": {"p": {"staff": {"doctors": 50}}}}
    assert means(run(by_type, design=listed("p.staff.nurses", 1, 2), simulator=simulator)) == [51, 52]
    assert means(run(by_type, design=listed("p", {"staff": {"nurses": 9}}), simulator=ONCE)) == [109]


def test_a_model_that_edits_its_settings_reaches_no_other_run():
    default = {"n": 0, "log": []}
    result = run(having(default, lambda p: p["log"].append(1) or len(p["log"])), design=listed("p.n", 1, 2))
    assert means(result) == [1, 1] and default == {"n": 0, "log": []}


def test_pydantic_still_validates():
    assert "greater than or equal to 1" in run(by_pydantic, design=listed("p.staff.nurses", 0)).reason


def test_a_name_with_dots_that_worked_as_a_keyword_still_does():
    assert means(run(lambda p=Staff(), **more: more["p.nurses"], design=listed("p.nurses", 5))) == [5]


def test_the_seed_may_be_a_field():
    found = run(lambda p={"seed": 0}: p["seed"] % 97, simulator={"seed_argument": "p.seed"})
    assert means(found) == means(run(lambda seed: seed % 97))


GLOBALS = """
    import dataclasses, config
    RATE = 1
    TABLE = {"a": {"b": 1}}
    class Base:
        inherited = 1
    class g(Base):
        service = 1
    @dataclasses.dataclass(frozen=True)
    class Frozen:
        x: int = 1
    FROZEN = Frozen()
    def f():
        return RATE * TABLE["a"]["b"] * g.service * g.inherited * FROZEN.x * config.LIMIT
"""


@pytest.mark.parametrize(
    "name", ["RATE", "TABLE.a.b", "g.service", "g.inherited", "FROZEN.x", "config.LIMIT"]
)
def test_a_global_is_set_for_each_run_and_put_back(write, monkeypatch, tmp_path, name):
    write("config.py", "LIMIT = 1"), write("model.py", GLOBALS)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        import model

        for target in ("model.py:f", model.f):
            assert means(run(target, design=listed(name, 3, 7), simulator=ONCE)) == [3, 7]
        assert model.f() == 1 and "inherited" not in vars(model.g)
    finally:
        del sys.modules["model"], sys.modules["config"]


def test_globals_and_fields_in_workers(write):
    tables = {"design": {"points": [{"g.service": 2, "TABLE.a.b": 3}, {"g.service": 5, "TABLE.a.b": 7}]}}
    write("config.py", "LIMIT = 1")
    assert means(run_file(write, GLOBALS, workers=2, **tables)) == [6, 35]
    assert means(run(by_pydantic, design=listed("p.staff.nurses", 3, 7), workers=1)) == [103, 107]


@pytest.mark.parametrize(
    ("source", "name", "line"),
    [
        ("class g:\n    a = 1\n    b = 2 * a\ndef f():\n    return g.a + g.b", "g.a", 3),
        ("N = 1\ndef part(n=N):\n    return n\ndef f():\n    return N + part()", "N", 2),
        ("P = {'a': 1}\nRATE = 1 / P['a']\ndef f():\n    return P['a'] + RATE", "P.a", 2),
    ],
)
def test_a_value_that_was_taken_at_import_leads_the_verdict(write, source, name, line):
    result = run_file(write, source, design=listed(name, 3, 7), simulator=ONCE)
    assert codes(result) == ["read-on-import"] and leads(result, "read-on-import")
    assert name in result.reason and f"model.py, line {line}" in result.reason


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("p.staff.nurse", "p.staff has no field 'nurse'. Did you mean 'nurses'"),
        ("p.staff.nurses.x", "single value"),
        ("q.staff", "does not take 'q'"),
        ("Staff.nurse", "Staff has no field 'nurse'. Did you mean 'nurses'"),
    ],
)
def test_a_name_that_leads_nowhere(name, words):
    with pytest.raises(InputError, match=f"factors.{name}: .*{words}"):
        run(by_type, {name: (1, 2)})


def test_dotted_names_need_no_quotes_and_words_no_small_letters(cli, write):
    write("model.py", "def f(rng, p={'a': 1}):\n    return {'wait': {'mean': p['a'] + rng.random()}}")
    study = """
        simulator.function = "model.py:f"
        factors.p.a = { low = 1, high = 2, scale = "Log" }
        outputs.wait.mean = { precision = 0.5 }
        sampling.seeds = "Independent"
        metamodel.kind = "LINEAR"
    """
    assert list(cli("run", write("s.toml", study), "--workers", 0, "--json").json["metamodels"]) == [
        "wait.mean"
    ]


LEVELS = [[1, 2], [[1], [2, 4]], {"a": {"b": 8}}, [], datetime.date(2030, 1, 2), math.inf]


def size(level):
    if isinstance(level, dict | list):
        assert type(level) in (dict, list)
        total = sum(map(size, level.values() if isinstance(level, dict) else level))
        level.clear()
        return total
    return level.year if isinstance(level, datetime.date) else min(level, 99)


@pytest.mark.parametrize("workers", [0, 1])
def test_any_toml_value_is_a_level(cli, workers):
    def simulate(roster, rng):
        return size(roster) + rng.random()

    result = run(
        simulate, {"roster": {"levels": LEVELS}}, {"y": {"precision": 1}}, store="s", workers=workers
    )
    assert list(map(int, means(result))) == [3, 7, 8, 0, 2030, 99]
    assert [point["factors"]["roster"] for point in result.points] == [*LEVELS[:4], "2030-01-02", "inf"]
    loaded = orchestrator.load("s")
    assert answer(loaded) == answer(result) and int(loaded.predict({"roster": (1, 2)})["y"].mean) == 3
    assert cli("predict", "s", 'roster={"a":{"b":8}}').out.startswith("y = 8.")
    assert '"[[1], [2, 4]]"' in cli("export", "s").out and cli("report", "s").status == 0
