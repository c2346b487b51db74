"""A store's size is foretold, and `keep = "needed"` keeps it small without changing the answer."""

from pathlib import Path

import pytest

import orchestrator
from orchestrator.driver.store import size
from tests.support import answer, codes, listed, run


def simulate(x, rng, length=4000):
    values = x + rng.exponential(size=length)
    values[rng.integers(length)] = float("nan")
    return {"log": values, "level": {"time": rng.random(length).cumsum(), "value": values}, "spare": values}


def bytes_in(folder):
    return Path(folder, "store.sqlite").stat().st_size


OUTPUTS = {
    "means": {"log": {"precision": 0.005}, "level": {"take": "time-average"}},
    "several of one": {"late": {"of": "log", "above": 3}, "top": {"of": "log", "take": "max"}, "log": {}},
    "a formula": {"ratio": {"formula": "log / (1 + x)"}},
    "a quantile of each run's last": {"q": {"of": "log", "take": "last", "quantile": 0.5}},
}


@pytest.mark.parametrize("steady", [{}, {"steady_state": {"warmup": 100}}])
@pytest.mark.parametrize("outputs", OUTPUTS)
def test_what_is_needed_gives_the_same_answer_and_export(write, cli, outputs, steady):
    if steady and outputs == "several of one":
        steady = {"stop": {"min_replicates": 25}}  # a maximum has no steady state
    study = {"outputs": OUTPUTS[outputs], "design": listed("x", 0, 1), **steady}
    whole = run(simulate, store="whole", **study)
    small = run(simulate, store="small", simulator={"keep": "needed"}, **study)
    again = run(simulate, store="small", simulator={"keep": "needed", "retries": 2}, **study)
    assert answer(small) == answer(whole) == answer(again) and again.execution["runs"] == 0
    assert cli("export", "small").out == cli("export", "whole").out
    pilots = 20 * 4000 * 3 * 8 if "steady_state" in steady else 0  # whose series check the warm-up
    assert bytes_in("small") - pilots * 1.1 < bytes_in("whole") / 20


def test_a_statistic_that_was_not_kept_has_its_runs_made_again(write, cli):
    study = {"design": listed("x", 0), "simulator": {"keep": "needed"}}
    run(simulate, None, {"log": {}}, store="s", **study)
    said = cli("export", "s", "--series", "log")
    assert said.status == 2 and "summary" in said.err
    for outputs in ({"log": {"take": "max"}}, {"log": {"quantile": 0.9}}, {"spare": {}}):
        found = run(simulate, None, outputs, store="s", **study)
        assert found.execution["runs"] == found.replicates == found.execution["stored"]
        assert answer(found) == answer(run(simulate, None, outputs, design=listed("x", 0)))


MODEL = "def f(rng):\n    return {'y': rng.random(SIZE)}"


@pytest.mark.slow
def test_check_foretells_the_size(write, cli):
    write("model.py", MODEL.replace("SIZE", "50_000"))
    study = write("s.toml", 'simulator.function = "model.py:f"\noutputs.y.precision = 0.00025')
    found = cli("check", study, "--json").json
    result = orchestrator.run(study, "s")
    each = sum(path.stat().st_size for path in Path("s").iterdir()) / result.replicates
    assert found["forecast"]["store_bytes"] / found["forecast"]["replicates"] == pytest.approx(each, 0.15)
    assert "large-store" not in codes(found)


@pytest.mark.parametrize(("keep", "is_large"), [("all", True), ("needed", False)])
@pytest.mark.slow
def test_check_warns_of_gigabytes(write, cli, keep, is_large):
    write("model.py", MODEL.replace("SIZE", "100_000"))
    text = f'simulator = {{ function = "model.py:f", keep = "{keep}" }}\noutputs.y.precision = 0.00002'
    assert ("large-store" in codes(cli("check", write("s.toml", text), "--json").json)) == is_large


def test_a_run_says_so_before_the_store_is_large(write, monkeypatch, caplog):
    monkeypatch.setattr(size, "LARGE_BYTES", 10**7)
    monkeypatch.setattr("orchestrator.driver.driver._TICK_SECONDS", -1)
    sizes = []

    def growing(rng):
        sizes.append(len(caplog.records))
        return {"y": rng.random(20_000)}

    run(growing, None, {"y": {"precision": 1e-6}}, store="s", stop={"max_replicates": 150})
    assert [('keep = "needed"' in each.message) for each in caplog.records] == [True]
    assert sizes.index(1) * 160_000 < 10**7 < bytes_in("s")
