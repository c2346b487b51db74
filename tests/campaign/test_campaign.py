"""The campaign and its journal, under a procedure that is made for the purpose."""

import datetime
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from orchestrator.campaign import Decision, Ending, Request
from orchestrator.driver.store import latest
from orchestrator.procedures.procedure import Procedure
from orchestrator.record.reasons.common import Stated
from orchestrator.stats.universal_kriging import Likelihood
from tests.support import answer, ending, run


class Crossing(Procedure):
    """Where a rising output crosses zero, by fitting a line and running at its root. Runs stay pending."""

    shift, steps, pending = 0.0, 0, ()

    @staticmethod
    def first_design(plan):
        return plan.space.decode(np.array([[-1.0], [1.0]]))

    def run(self):
        campaign = self.campaign
        campaign.submit(Request([(each, 6) for each in self.first]))
        while campaign.collect(leave=5):
            type(self).pending += (sum(campaign.pending().values()),)
            if isinstance(step := campaign.choose(self._next_step), Ending):
                campaign.collect()
                return campaign.end(step)
            campaign.submit(step)
        return campaign.end(Ending("budget", Stated("It ran out.")))

    def _next_step(self):
        type(self).steps += 1
        data = self.campaign.data("y")
        slope, level = np.polyfit(data.values[:, 0], data.sample.means, 1, w=data.sample.counts**0.5)
        root = float(np.clip(-level / slope + self.shift, -1, 1))
        if self.campaign.used >= 60:
            return Ending("converged", Stated(f"{root}"))
        return Request(
            [({"x": root}, 8)], Decision("root", Stated("At the root.")), seeds=f"{self.campaign.used}"
        )

    def describe(self, findings):
        pass


@pytest.fixture
def crossing(monkeypatch, write):
    for module in ("preparing", "supervisor"):
        monkeypatch.setattr(f"orchestrator.running.{module}.procedure_for", lambda plan: Crossing)
    monkeypatch.setattr("orchestrator.running.run.StudyRun._draw", lambda *_: None)
    for name in ("steps", "shift", "pending"):
        monkeypatch.setattr(Crossing, name, getattr(Crossing, name))

    def simulate(x, rng):
        with Path("calls").open("a") as file:
            file.write(f"{x}\n")
        if Path(f"stop-at-{len(Path('calls').read_text().split())}").exists():
            signal.raise_signal(signal.SIGINT)
        return x - 0.3 + 0.1 * rng.normal()

    return lambda function=simulate, **keys: run(function, {"x": (-1, 1)}, **keys)


def test_runs_stay_pending_and_timing_changes_nothing(crossing):
    def uneven(x, rng):
        time.sleep(random.SystemRandom().expovariate(300))
        return x - 0.3 + 0.1 * rng.normal()

    alone = crossing(uneven)
    assert float(alone.reason) == pytest.approx(0.3, abs=0.05) and set(Crossing.pending) == {5}
    assert answer(crossing(uneven, workers=3)) == answer(alone)
    with ThreadPoolExecutor(4) as executor:
        assert answer(crossing(uneven, options={"executor": executor})) == answer(alone)


@pytest.mark.parametrize("budget", [12, 13, 20, 37])
def test_pending_runs_count_against_the_budget(crossing, budget):
    result = crossing(stop={"max_replicates": budget})
    assert (result.status, result.replicates, result.execution["runs"]) == ("budget", budget, budget)


def test_a_resumed_study_chooses_no_request_twice(crossing, write):
    whole, steps = crossing(), Crossing.steps
    Crossing.steps = 0
    write(f"stop-at-{whole.replicates + 40}", "")
    assert ending(crossing(store="s")) == "Interrupted"
    assert answer(crossing(store="s")) == answer(whole) and Crossing.steps == steps


def test_an_upgrade_orphans_no_run(crossing, write):
    write("stop-at-40", "")
    before = crossing(store="s")
    Crossing.shift = 0.01
    after = crossing(store="s")
    assert after.status == "converged" and after.execution["stored"] == after.replicates
    assert [p["factors"] for p in after.points[: len(before.points)]] == [p["factors"] for p in before.points]


def test_a_study_that_another_version_finished_needs_no_new_runs(crossing, monkeypatch):
    before = crossing(store="s")
    monkeypatch.setattr(latest, "_code", lambda: "newer")
    monkeypatch.setattr("orchestrator.campaign.journal._VERSION", -1)
    Crossing.shift = 0.01
    after = crossing(store="s")
    assert answer(after) == answer(before) == answer(orchestrator.load("s")) and not after.execution["runs"]
    assert crossing(store="s", stop={"max_replicates": 500}).execution["runs"] > 0


def ripple(a, rng):
    return np.sin(4 * a) + 0.2 * rng.normal()


@pytest.mark.parametrize("stop", [{}, {"precision_of": "predictions"}])
def test_a_larger_budget_goes_on_without_refitting_and_ends_as_if_given_at_once(write, monkeypatch, stop):
    def study(budget, **keys):
        tables = {"metamodel": {"kind": "kriging"}, "stop": stop | {"max_replicates": budget}}
        return run(ripple, {"a": (-1, 1)}, {"y": {"precision": 0.05}}, **tables, **keys)

    fitted, mode = [], Likelihood.mode
    monkeypatch.setattr(Likelihood, "mode", lambda *a: fitted.append(1) or mode(*a))
    whole, at_once = study(800), len(fitted)
    study(600, store="s")
    fitted.clear()
    assert answer(study(800, store="s")) == answer(whole) and len(fitted) <= 0.7 * at_once


@pytest.mark.parametrize("stop", [{}, {"precision_of": "predictions"}])
def test_levels_that_json_would_change_come_back_as_they_were(write, stop):
    levels = [[1, 2], datetime.date(2020, 1, 2), {"a": 1}]

    def simulate(kind, a, rng):
        assert kind in levels
        return a + rng.normal() / 5

    factors, outputs = {"kind": {"levels": levels}, "a": (0, 1)}, {"y": {"precision": 0.05}}
    for budget in (300, 500):
        result = run(simulate, factors, outputs, store="s", stop=stop | {"max_replicates": budget})
        assert not any(point["failed"] for point in result.points)
    assert result.execution["runs"] > 0
