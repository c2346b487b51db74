"""Control variates in whole studies."""

import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import controls as bench
from orchestrator.stats.controls import adjusted
from orchestrator.stats.moments import Moments
from orchestrator.wrapping import check, saving
from tests.support import answer, codes, listed, run

ON = {"controls": True}
STOCKS = {"design": listed("stock", 100, 115), "outputs": {"y": {"precision": "2%"}}}


@pytest.mark.parametrize(
    ("name", "trials"),
    [
        ("M/M/1's difference", 1),
        ("project of five activities", 2),
        ("insurance claims", 2),
        ("no help: waves", 4),
    ],
)
def test_the_replicates_fall(name, trials):
    before, after = (sum(bench.trial(seed, name, on)[0] for seed in range(trials)) for on in (False, True))
    assert before >= bench.CASES[name].fold * after


@pytest.mark.parametrize("kind", ["idle", "capped"])
def test_neither_a_choice_nor_an_unseen_event_narrows_the_interval(kind):
    rng, covered = np.random.default_rng(1), []
    for _ in range(200):
        x = rng.exponential(size=(24, 200 if kind == "idle" else 1))
        y, truth = (rng.normal(size=24), 0) if kind == "idle" else (np.minimum(x[:, 0], 3), 1 - np.exp(-3))
        found = Moments(y if (values := adjusted(y, x - 1)) is None else values)
        covered.append(abs(found.mean - truth) <= found.half_width(0.95))
    assert np.mean(covered) >= 0.93


def test_what_is_of_the_runs_stays_so(cli, tmp_path):
    fixed = STOCKS | {"stop": {"min_replicates": 100}, "outputs": {"y": {"precision": "20%"}}}
    plain = run(bench.shop, **fixed, store=tmp_path / "plain")
    result = run(bench.shop, **fixed, sampling=ON, store=tmp_path / "on")
    for before, after in zip(plain.points, result.points, strict=True):
        before, after = before["outputs"]["y"], after["outputs"]["y"]
        assert after["sd"] == before["sd"] and after["saving"] > 2 and "saving" not in before
        assert after["high"] - after["low"] < before["high"] - before["low"]
    assert result.diagnostics == plain.diagnostics
    assert cli("export", tmp_path / "on").out == cli("export", tmp_path / "plain").out
    assert "Control variates cut" in str(result) and "Control variates" not in str(plain)
    assert "Control variates cut" in (tmp_path / "on" / "report.html").read_text(encoding="utf-8")


def test_a_store_resumes_with_them_switched_either_way(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.running.run.StudyRun._draw", lambda self, record: None)

    def study(store, on, precision="2%"):
        outputs = {"y": {"precision": precision}}
        return run(bench.shop, **STOCKS | {"outputs": outputs}, sampling={"controls": on}, store=store)

    first, again = study(tmp_path / "a", True), study(tmp_path / "a", True)
    assert answer(first) == answer(again) and again.execution["runs"] == 0
    off = study(tmp_path / "a", False)
    assert answer(off) == answer(study(tmp_path / "b", False))
    assert off.execution["runs"] == off.execution["stored"] - first.replicates
    on = study(tmp_path / "b", True)
    assert on.points == off.points and on.execution["runs"] == 0 and "controls-unused" in codes(on)
    finer = study(tmp_path / "b", True, "1%")
    assert finer.execution["runs"] == finer.replicates - off.replicates
    assert finer.points[1]["outputs"]["y"]["saving"] > 1


def test_each_kind_of_output_is_adjusted_or_left_as_it_is():
    def model(rng):
        log = rng.exponential(size=20 + rng.integers(5))
        return {"log": log, "y": log.sum(), "some": log.sum() if log[0] < 2 else np.nan}

    helped = {
        "y": {"precision": "50%"},
        "log": {},
        "long": {"of": "log", "above": 1},
        "f": {"formula": "y ** 2"},
    }
    left = {"some": {}, "p": {"of": "y", "above": 22}, "q": {"of": "y", "quantile": 0.5}}
    plain, result = (
        run(model, outputs=helped | left, stop={"min_replicates": 80}, sampling={"controls": on}).points[0][
            "outputs"
        ]
        for on in (False, True)
    )
    assert all(result[name]["saving"] > 1.5 for name in helped)
    assert all(result[name] == plain[name] for name in left)
    for name, truth in {"y": 22, "log": 1, "long": np.exp(-1), "f": 484}.items():
        assert result[name]["low"] < truth < result[name]["high"]


def fails_when_high(rng):
    return x if (x := rng.normal()) < 1 else np.nan


@pytest.mark.parametrize(
    ("function", "tables", "why"),
    [
        (lambda seed: np.random.default_rng(seed).normal(), {}, "takes neither"),
        (lambda rng: rng.vonmises(0, 1), {}, "no draw with a known mean"),
        (fails_when_high, {}, "runs failed"),
        (fails_when_high, {"outputs": {"y": {"precision": 0.5, "on_failure": 0}}}, "runs failed"),
        (bench.shop, STOCKS | {"select": {"maximize": "y", "indifference": 5}}, "this procedure"),
        (
            None,
            {
                "simulator": {"command": [sys.executable, "-Sc", "print({seed})"]},
                "stop": {"max_replicates": 2},
                "sampling": {"pilot": 2},
            },
            "a program",
        ),
    ],
)
def test_they_are_passed_over_with_a_reason(function, tables, why):
    tables = {"outputs": {"y": {"precision": 0.5}}, "sampling": {}} | tables
    result = run(function, **tables | {"sampling": tables["sampling"] | ON})
    assert any(why in each["message"] for each in result.warnings if each["code"] == "controls-unused")
    assert result.points == run(function, **tables).points


def test_check_recommends_them(monkeypatch, write):
    monkeypatch.setattr(check, "_SECONDS", 0.1)
    monkeypatch.setattr(check, "_CLOCK_SECONDS", 0)
    monkeypatch.setattr(saving, "_MOST_SEEDS", 50)
    model = write("model.py", "def f(rng):\n    return rng.exponential(size=3).max()")
    found = check.check({"simulator": {"function": f"{model}:f"}, "outputs": {"y": {"precision": "5%"}}})
    assert (
        "Set controls = true"
        in next(each for each in found["checks"] if each["code"] == "controls")["message"]
    )
    assert not found["warnings"]


@pytest.mark.parametrize(
    ("value", "pays"), [("rng.exponential(size=3).max()", True), ("rng.vonmises(0, 1)", False)]
)
def test_init_writes_them_where_they_pay(cli, write, monkeypatch, value, pays):
    monkeypatch.setattr(saving, "_MOST_SEEDS", 50)
    model = write("model.py", f"def f(rng, x=1.0):\n    return x + {value}")
    assert cli("init", f"{model}:f", "--output", "s.toml").status == 0
    assert ("controls = true" in Path("s.toml").read_text(encoding="utf-8")) == pays
