import io
import re
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from benchmarks import examples
from tests.support import codes, need_package


@pytest.mark.parametrize(
    "source",
    [
        "def f(rate=0.5, servers=2, rule='a', rng=None):\n    return {'mean wait': "
        "9 + rate + rng.random(), 'n': 3}",
        "def f(rate, servers: int, random_no_set):\n    return 20 + rate / servers + random_no_set % 3",
        "import random\ndef f():\n    return 5 + random.random()",
    ],
)
def test_the_starter_runs_as_it_stands(cli, write, source):
    write("my models/model.py", source)
    assert cli("init", "my models/model.py:f").status == 0
    said = cli("run", "model.toml", "--workers", 0, "--json")
    assert said.status == 0 and said.json["points"][0]["replicates"] < 100


SHOP = """
def f(rng, price=5.0, staff=2, rent=1.0, shelves=10):
    return {"profit": 40 + 9 * price - staff - rent + shelves / 2 + rng.normal()}
"""


@pytest.mark.parametrize("question", ["matters", "best", "scenario"])
def test_each_question_gets_a_study_that_answers_it(cli, write, question):
    write("model.py", SHOP)
    assert cli("init", "model.py:f", "--question", question).status == 0
    result = cli("run", "model.toml", "--workers", 0, "--json").json
    assert result["status"] == "converged"
    if question == "matters":
        found = result["screening"]["profit"]
        assert found["important"] == ["price"] and len(found["effects"]) == 4
    else:
        assert result["optimum"]["factors"]["price"] == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize(("typed", "line"), [("what\n2\n", "[screen]"), ("", 'precision_of = "predictions"')])
def test_a_terminal_is_asked(cli, write, monkeypatch, typed, line):
    write("model.py", SHOP)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    said = cli("init", "model.py:f")
    assert "What do you want to know?" in said.err and line in said.out


def test_a_question_about_factors_needs_some(cli, write):
    write("model.py", "def f(rng, rule='a'):\n    return rng.random()")
    said = cli("init", "model.py:f", "--question", "best")
    assert said.status == 2 and "rule (not a number" in said.err and not Path("model.toml").exists()


def test_the_seed_is_never_taken_for_a_factor(cli, write):
    write("model.py", "def f(rate=2.0, random_no_set=1):\n    return rate + random_no_set % 3")
    study = tomllib.loads(cli("init", "model.py:f").out)
    assert (list(study["factors"]), study["simulator"]["seed_argument"]) == (["rate"], "random_no_set")


def test_an_existing_study_is_left_alone(cli, write):
    write("model.py", "def f(rng):\n    return rng.random()"), write("model.toml", "mine")
    assert cli("init", "model.py:f").status == 2 and Path("model.toml").read_text() == "mine"


def test_every_parameter_is_a_factor_or_has_its_reason(cli, write):
    model = """
        from dataclasses import dataclass, field
        MEAN, UNUSED = 4.0, 1
        RATE = 1 / MEAN
        class g:
            beds = 20
        @dataclass
        class Staff:
            nurses: int = 5
        @dataclass
        class Settings:
            demand: float
            staff: Staff = field(default_factory=Staff)
        def f(p: Settings, rng, a=1.0, b=2, zero=0, rule="x", on=True, rota=(1,), cap=None, days=9, how=len):
            return {"wait": {"mean": p.demand + MEAN + RATE + g.beds + rng.random()}}
    """
    write("model.py", model)
    text = cli("init", "model.py:f").out
    study, reasons = tomllib.loads(text), dict(re.findall(r'^# "?([\w.]+)"?.*  # (.*)', text, re.MULTILINE))
    assert (list(study["factors"]), list(study["outputs"])) == (["p.demand"], ["wait.mean"])
    names = [
        "p.staff.nurses",
        "a",
        "b",
        "zero",
        "rule",
        "on",
        "rota",
        "cap",
        "days",
        "how",
        "MEAN",
        "RATE",
        "g.beds",
    ]
    assert list(reasons) == names and "imported" in reasons["MEAN"] and "length" in reasons["days"]
    assert cli("run", "model.toml", "--workers", 0).status == 0


def test_a_model_that_needs_its_own_folder_gets_it(cli, write):
    (
        write("sub/model.py", "def f(rng):\n    return float(open('k').read()) + rng.random()"),
        write("sub/k", "9"),
    )
    assert tomllib.loads(cli("init", "sub/model.py:f").out)["simulator"]["folder"] == "sub"


@pytest.mark.parametrize("target", examples.STARTERS)
@pytest.mark.slow
def test_from_init_to_a_report_with_no_python_written(cli, write, target):
    """benchmarks/examples.py runs each to its end."""
    if target.startswith("mesa"):
        need_package("mesa")
    if target.startswith("salabim"):
        need_package("salabim")
    shutil.copytree(examples.FOLDER, ".", ignore=shutil.ignore_patterns("*.run"), dirs_exist_ok=True)
    study = cli("init", target, "--output", "s.toml").out.replace("steps = 100", "steps = 5")
    said = cli("run", write("s.toml", study + "max_replicates = 100"), "--workers", 0, "--json")
    assert said.json["status"] == "converged" or said.json["replicates"] >= 90
    assert Path("s.run/report.html").is_file()
    assert not {"seed-ignored", "no-effect", "failed-replicates"} & set(codes(said.json))
