"""What the report says, against models whose truth is known."""

import copy
import re
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator
from benchmarks.report_studies import BOX, listed, study
from orchestrator.record.effects import effect_of
from orchestrator.record.record import Record
from orchestrator.views.pieces import responses
from orchestrator.views.presenters.choice import presenter_of
from orchestrator.views.report.figures import figures
from tests.views.report.support import result_of

pytestmark = pytest.mark.xdist_group("browser")  # to share the studies


def presented(kind):
    return presenter_of(result_of(kind)._record)


def holds(change, truth):
    return change["low"] <= truth <= change["high"]


def test_effects_are_ranked_with_their_directions_in_the_outputs_units():
    presenter = presented("six-factors")
    assert result_of("six-factors").metamodels["wait"]["transform"] == "log"
    assert list(presenter.effects["wait"].by_factor)[:2] == ["nurses", "arrivals_per_hour"]
    others = np.mean(np.exp(-0.15 * np.arange(-1, 2))) * np.mean((np.linspace(8, 16, 99) / 12) ** 0.9) * 0.925
    others *= np.mean(np.exp(0.03 * (np.geomspace(3, 12, 99) - 6)))
    [step] = presenter.effects["wait"].by_factor["nurses"]["steps"]
    assert holds(step["change"], 30 * (np.exp(-0.9) - np.exp(0.3)) * others)
    assert holds(presenter.effects["cost"].by_factor["doctors"]["steps"][0]["change"], 1400)
    wait, cost, utilisation = presenter.what_matters()
    assert re.match(
        r"For wait, nurses matters most\. As nurses goes from 2 to 6, wait falls by 2\d\.\d ± ", wait
    )
    assert "doctors matters most" in cost and "in no clear order" in utilisation
    assert "shows no clear change" in presenter.effects["wait"].sentence("beds")
    assert "use nurses=6, doctors=4, arrivals_per_hour=8" in presenter.advice()[0]
    assert next(responses.coefficients(presenter.facts, "wait")).title == "Coefficients of log(wait)"


@pytest.mark.parametrize("kind", ["regression", "kriging"])
def test_a_bowl_is_told_in_two_steps(kind):
    down, up = presented(kind).effects["delay"].by_factor["speed"]["steps"]
    assert (down["start"], up["end"]) == (1, 5) and 3.3 < down["end"] == up["start"] < 3.7
    assert holds(down["change"], (down["end"] - 3.5) ** 2 - 6.25)
    assert holds(up["change"], 2.25 - (down["end"] - 3.5) ** 2)


def test_a_factor_that_acts_only_with_another_is_not_called_idle():
    def twisted(rng, a, b, c):
        return 5 * a * b + c + rng.normal(0, 0.3)

    result = study(twisted, {name: {"low": -1, "high": 1} for name in "abc"}, {"y": {"precision": 0.2}})
    presenter = presenter_of(result._record)
    assert list(presenter.effects["y"].by_factor)[-1] == "c"
    assert "depending mainly on b" in presenter.effects["y"].sentence("a")


def test_a_metamodel_that_is_not_valid_gives_way_to_the_simulated_means():
    presenter = presented("invalid")
    assert "simulated means" in presenter.effects["delay"].source()
    assert holds(presenter.effects["delay"].by_factor["speed"]["steps"][0]["change"], -4)
    assert presenter.answer()[0].startswith("Among the settings simulated")


@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=12), st.floats(0, 1e5))
def test_the_steps_join_up_from_end_to_end(curve, half):
    steps = effect_of(range(len(curve)), np.array([curve]), lambda *_: half, {}, is_ordered=True)["steps"]
    assert [0] + [step["end"] for step in steps] == [step["start"] for step in steps] + [len(curve) - 1]
    assert sum(step["change"]["mean"] for step in steps) == pytest.approx(curve[-1] - curve[0], abs=1e-3)
    assert len(steps) == 1 or all(abs(step["change"]["mean"]) > half for step in steps)


def test_of_many_equal_levels_none_is_called_better():
    def idle(rng, rule):
        return rng.normal(10, 1)

    claims = 0
    for seed in range(10):
        design, sampling = listed("rule", *"abcdefghijklmnopqrst"), {"seeds": "independent"}
        presenter = presenter_of(
            study(idle, None, {"y": {"precision": 3}}, design=design, sampling=sampling, seed=seed)._record
        )
        claims += bool(presenter.effects["y"].ranked()) + ("it leads the next" in presenter.advice()[0])
    assert claims <= 1


def test_the_boxes_are_the_percentiles_of_the_runs():
    rows = [{"rule": rule, "y": scale * i} for i in range(101) for rule, scale in (("a", 1), ("b", -2))]
    presenter = presenter_of(orchestrator.analyze(rows, ["rule"], ["y"], metamodel="none")._record)
    assert presenter.facts.spread_at("y", {"rule": "a"}) == [0, 5, 25, 50, 75, 95, 100]
    assert presenter.facts.spread_at("y", {"rule": "b"}) == pytest.approx(
        [-200, -190, -150, -100, -50, -10, 0]
    )
    boxes = presenter.main_chart().traces[0]
    assert set(boxes["x"]) == {25, 75, -150, -50, None}
    facts = presented("curves").facts
    assert "p90" in facts.outputs and facts.spread_at("p90", facts.public["points"][0]["factors"]) is None


def test_the_box_of_a_series_is_of_each_runs_own_mean():
    def queue(rng):
        return {"wait": [2.0] * 9 if rng.random() < 0.5 else [7.0]}

    presenter = presenter_of(study(queue, None, {"wait": {}})._record)
    assert presenter.facts.spread_at("wait", {})[::6] == [2, 7]


@pytest.mark.parametrize("kind", ["selection-limits", "search-limits"])
def test_a_decision_shows_its_limit_and_what_the_runner_up_would_cost(kind):
    presenter = presented(kind)
    assert "lowest cost, with wait <= 20?" in presenter.question()
    head, there, second = presenter.answer()
    assert head.startswith("The best setting is nurses=5, doctors=2") and "which meets wait <= 20" in there
    assert second.startswith("The runner-up is nurses=6, doctors=2")
    rival = next(each for each in presenter.rivals(presenter.best) if each.factors["nurses"] == 6)
    assert holds(rival.gap, 300)
    limit = next(iter(figures(presenter.record).values())).data[-1]
    assert (limit.name, limit.x) == ("wait &lt;= 20", (20, 20))
    cost, wait = presenter.what_matters()
    assert "doctors matters most" in cost and "cost rises" in cost
    assert "nurses matters most" in wait and "wait falls" in wait


def test_a_maximum_has_its_signs_the_right_way_round():
    def hill(rng, speed, load):
        return -3 * (speed - 4) ** 2 - np.log(load) ** 2 / 4 + rng.normal(0, 0.2)

    goal = {"maximize": "y"}
    presenter = presenter_of(study(hill, BOX, optimize=goal, stop={"max_replicates": 300})._record)
    start = presenter.parts()[0].lead[0].rows[-1]
    assert start[1] == "start" and -3.3 < float(start[2].split()[0]) < -2.5
    assert "better than the start" in presenter.answer()[1]
    assert re.search("speed matters most.* y rises", presenter.what_matters()[0])


@pytest.mark.parametrize("kind", ["selection-limits", "search-limits"])
def test_a_record_without_the_newer_keys_still_shows_its_limit(kind):
    record = result_of(kind)._record
    private = {
        k: v for k, v in record.private.items() if k not in ("spreads", "effects", "ends", "runners_up")
    }
    goal = private["goal"] = dict(private["goal"])
    limits = goal.pop("limits")
    if kind == "selection-limits":
        goal["limits"] = [{k: v for k, v in limits[0].items() if k != "sign"}]
    assert list(map(asdict, presenter_of(Record(record.public, private)).facts.limits)) == limits
    assert "cost against the limit on wait" in figures(Record(record.public, private))


def test_a_search_of_few_settings_ranks_the_factors_and_names_a_cheaper_one_in_doubt():
    def desk(rng, staff, fast):
        return {"cost": 10 * staff + 3 * fast, "wait": 12 / staff - fast + rng.normal(0, 2)}

    factors = {"staff": {"levels": [1, 2, 4]}, "fast": {"levels": [0, 1]}}
    goal = {"minimize": "cost", "constraints": ["wait <= 5"]}
    result = study(desk, factors, optimize=goal, stop={"max_replicates": 300})
    assert result.optimum["factors"] == {"staff": 4, "fast": 0}
    assert "At staff=2, fast=1, cost is lower by 17, but" in presenter_of(result._record).answer()[2]
    assert (
        "With staff=4 in place of 1, cost rises by about 30" in presenter_of(result._record).what_matters()[0]
    )


def test_what_a_study_cannot_rank_it_does_not():
    def line(rng, a, b):
        return a + b + rng.normal()

    def said(*points):
        design = {"points": [{"a": a, "b": b} for a, b in points]}
        return presenter_of(study(line, None, {"y": {}}, design=design)._record).what_matters()[0]

    assert "cannot tell" in said((1, 1), (2, 5))
    assert "cannot rule out as large an effect of b" in said((1, 1), (2, 1), (3, 9))


def test_sobol_indices_come_with_directions():
    assert re.search(
        "load matters most, with 5.% .* y falls by about .* rises by about",
        presented("sensitivity").what_matters()[0],
    )


@pytest.mark.parametrize("kind", ["six-factors", "curves", "search", "screening"])
def test_the_main_figure_comes_first(kind):
    found = figures(result_of(kind)._record)
    assert next(iter(found)) == presented(kind).main_chart().title
    assert all(figure.data for figure in found.values())


def test_factors_that_only_changed_together_are_not_called_idle():
    def line(rng, a, b, c):
        return 10 * a * b + rng.normal()

    points = [{"a": 1, "b": 1, "c": 1}, {"a": 1, "b": 1, "c": 2}, {"a": 3, "b": 2, "c": 1}]
    [said] = presenter_of(study(line, None, {"y": {}}, design={"points": points})._record).what_matters()
    assert "settings differ in y" in said and "a and b never changed alone" in said


def test_a_factor_can_be_fixed_only_if_its_whole_interval_is_slight():
    record = copy.deepcopy(result_of("sensitivity")._record)
    totals = record.public["sensitivity"]["y"]["total"]
    totals["rule"] = {"estimate": 0.015, "low": 0.0, "high": 0.043}
    assert "can be fixed" not in presenter_of(record).advice()[0]
    totals["rule"]["high"] = 0.019
    assert "rule can be fixed" in presenter_of(record).advice()[0]


def test_a_steady_state_says_that_simorch_chose_the_lengths_behind_its_spreads():
    assert any("run lengths that simorch chose" in line for line in presented("steady").verdict_details())
    rows = {"y": np.random.default_rng(0).normal(size=2000)}
    presenter = presenter_of(orchestrator.analyze(rows, [], ["y"], steady_state=True)._record)
    assert any("a length that simorch chose" in line for line in presenter.verdict_details())
    assert "would stay" not in presenter.main_chart().caption


def test_the_runners_up_of_a_large_selection_are_the_nearest_and_not_the_first():
    def slope(rng, x):
        return x + rng.normal(0, 0.01)

    result = study(
        slope, design=listed("x", *range(80, 0, -1)), select={"minimize": "y", "indifference": 0.5}
    )
    assert presenter_of(result._record).answer()[2].startswith("The runner-up is x=2,")


def test_a_terminal_lists_a_selections_runners_up_however_little_they_were_run():
    record = copy.deepcopy(result_of("selection-limits")._record)
    for point in record.public["points"]:
        point["replicates"] = round(point["outputs"]["cost"]["mean"])
    rows = presenter_of(record).summary(5)[1].rows
    nearest = [
        record.public["optimum"]["factors"],
        *(each.factors for each in presenter_of(record).rivals(record.public["optimum"])),
    ]
    barred = [point["factors"] for point in record.public["points"] if point["feasibility"] == "infeasible"]
    expected = [[str(level) for level in each.values()] for each in nearest if each not in barred]
    assert [row[:2] for row in rows] == expected[:5]
