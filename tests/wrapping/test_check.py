import pytest

import orchestrator
from orchestrator.wrapping import check, saving
from tests.support import ROOT, codes

STUDY = """
[simulator]
function = "model.py:f"
[factors]
x = { low = 1, high = 2 }
[outputs]
y = { precision = 0.1 }
"""


@pytest.fixture
def checked(cli, write, monkeypatch):
    monkeypatch.setattr(check, "_SECONDS", 1)

    def checked(value):
        write(
            "model.py",
            f"import random, time\ncalls = []\ndef f(x, seed):\n    calls.append(x)\n    return {value}",
        )
        return cli("check", write("s.toml", STUDY), "--json")

    return checked


@pytest.mark.parametrize(
    ("value", "code"),
    [
        ("x + random.Random(1).random()", "seed-ignored"),
        ("x + random.Random(time.time_ns()).random()", "not-reproducible"),
        ("x + random.Random(int(time.time())).random()", "not-reproducible"),
        ("x + random.Random(seed).random() + len(calls) / 1e4", "not-reproducible"),
        ("x + random.Random(seed * x).random()", "crn-ineffective"),
        ("random.Random(seed).random()", "no-effect"),
        ("open('in', 'w').write('1') + len(open('in').read()) + x * seed", "shared-file"),
    ],
)
@pytest.mark.slow
def test_a_planted_fault_is_caught(checked, value, code):
    said = checked(value)
    assert said.status == 0 and code in codes(said.json)


@pytest.mark.parametrize("name", ["mm1", "inventory", "inventory_search", "inventory_select"])
@pytest.mark.slow
def test_the_bundled_models_raise_no_alarm(cli, monkeypatch, name):
    monkeypatch.setattr(check, "_SECONDS", 0.5)
    monkeypatch.setattr(saving, "_MOST_SEEDS", 16)
    said = cli("check", ROOT / "examples" / f"{name}.toml", "--json")
    assert (said.status, said.json["status"], codes(said.json)) == (0, "checked", [])


def test_the_forecast_is_near_what_the_study_takes(checked):
    forecast = checked("x + x * random.Random(seed).gauss()").json["forecast"]
    assert forecast["replicates"] == pytest.approx(orchestrator.run("s.toml").replicates, rel=0.4)


def test_a_failing_simulator_exits_with_1(checked):
    said = checked("1 / 0")
    assert said.status == 1 and "ZeroDivisionError" in said.json["reason"]
