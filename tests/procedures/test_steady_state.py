import numpy as np
import pytest

import orchestrator
from benchmarks import steady_state as calibration
from simulators import mm1
from tests.support import answer, codes, listed, mean, run

QUEUE = "simulators.mm1:waits"
WAIT = {"wait": {"precision": "10%"}}
AUTO = {"length": "customers"}


def test_the_waits_are_those_of_the_event_model():
    assert mm1.waits(0.8, seed=3)["wait"].mean() == pytest.approx(mm1.simulate(0.8, seed=3)["wait"])


@pytest.mark.parametrize("name", ["M/M/1 at 0.5, backlog 100", "a machine's time down"])
def test_it_covers_the_exact_mean_at_a_fair_cost(name):
    covered, cost = np.mean([calibration.trial(seed, name) for seed in range(30)], axis=0)
    assert covered >= 0.86
    assert cost < 3.2


def test_each_point_has_its_own_warm_up_whatever_the_workers(tmp_path):
    keys = {"design": listed("traffic", 0.3, 0.85), "metamodel": {"kind": "none"}, "steady_state": AUTO}
    outputs = WAIT | {"late": {"of": "wait", "above": 5}}
    result = run(QUEUE, outputs=outputs, **keys)
    calm, congested = (point["steady_state"] for point in result.points)
    assert congested["warmup"] > calm["warmup"] > 0
    assert congested["length"] > calm["length"]
    assert mean(result, 1, "late") == pytest.approx(0.85 * np.exp(-0.15 * 5), abs=0.03)
    run(QUEUE, outputs=outputs, store=tmp_path / "s", workers=2, stop={"max_replicates": 30}, **keys)
    assert answer(run(QUEUE, outputs=outputs, store=tmp_path / "s", workers=2, **keys)) == answer(result)
    assert "Warm-up of wait" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_overloaded_queue_never_settles():
    assert all(calibration.overloaded(seed, 1.05) for seed in range(5))


@pytest.mark.parametrize(("customers", "is_short"), [(300, True), (60_000, False)])
def test_a_fixed_length_is_judged(customers, is_short):
    fixed = {"traffic": 0.9, "customers": customers}
    result = run(QUEUE, outputs=WAIT, simulator={"fixed": fixed}, steady_state={})
    assert ("run-too-short" in codes(result), result.status == "converged") == (is_short, not is_short)


def test_a_given_warm_up_is_left_out():
    result = run(lambda rng: np.r_[[99] * 10, rng.normal(size=500)], steady_state={"warmup": 10})
    assert (mean(result), result.points[0]["steady_state"]["warmup"]) == (pytest.approx(0, abs=0.05), 10)


@pytest.mark.parametrize(
    ("length", "message"),
    [("custmers", "steady_state.length.*'customers'"), ("backlog", "steady_state.length")],
)
def test_a_wrong_length_is_refused(length, message):
    with pytest.raises(orchestrator.InputError, match=message):
        run(QUEUE, outputs=WAIT, simulator={"fixed": {"traffic": 0.95}}, steady_state={"length": length})


def test_long_runs_in_a_table_become_subruns():
    runs = {traffic: mm1.waits(traffic, 60_000, 200, seed=2)["wait"] for traffic in (0.5, 0.7)}
    table = {"traffic": np.repeat(list(runs), 60_000), "wait": np.concatenate(list(runs.values()))}
    outputs = {"wait": {}, "p90": {"of": "wait", "quantile": 0.9}}
    result = orchestrator.analyze(table, ["traffic"], outputs, metamodel="none", steady_state=True)
    for point, traffic in zip(result.points, runs, strict=True):
        truths = {"wait": traffic / (1 - traffic), "p90": np.log(10 * traffic) / (1 - traffic)}
        assert all(point["outputs"][n]["low"] < x < point["outputs"][n]["high"] for n, x in truths.items())
        assert point["replicates"] == 20
    assert codes(result) == []


@pytest.mark.parametrize(("traffic", "code"), [(0.95, "run-too-short"), (1.3, "no-steady-state")])
def test_a_table_whose_run_has_not_settled_says_so_first(traffic, code):
    result = orchestrator.analyze(mm1.waits(traffic, 3000), outputs=["wait"], steady_state=True)
    assert code in codes(result)
    assert not result.reason.startswith("Used")


def test_a_table_of_replicates_is_no_long_run():
    with pytest.raises(orchestrator.InputError, match="has 30 values"):
        orchestrator.analyze({"y": np.arange(30.0) ** 2}, outputs=["y"], steady_state=True)


def test_what_depends_on_the_length_is_refused_or_told():
    def noise(rng, n=300):
        return {"y": (y := rng.normal(10, 1, n)), "total": y.sum()}

    with pytest.raises(orchestrator.InputError, match="a sum depends on the run's length"):
        run(noise, outputs={"y": {"take": "sum"}}, steady_state={"length": "n"})
    with pytest.raises(orchestrator.InputError, match="max_length: it leaves the pilot runs 50 observations"):
        run(noise, steady_state={"length": "n", "max_length": 50})
    result = run(noise, outputs={"y": {}, "total": {"precision": "5%"}}, steady_state={"length": "n"})
    assert result.reason.startswith("total is a single number")


def test_a_reporter_is_taken_over_its_steps():
    class Collector:
        def __init__(self):
            self.model_vars = {"y": []}

    class Cooling:
        def __init__(self, rng):
            self.rng, self.level, self.collector = rng, 100.0, Collector()

        def step(self):
            self.level = 0.8 * self.level + self.rng.normal(1)
            self.collector.model_vars["y"].append(self.level)

    result = run(Cooling, simulator={"steps": 100}, steady_state={"length": "steps"})
    assert mean(result) == pytest.approx(5, abs=0.15)
