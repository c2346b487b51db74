"""The clock is the count of runs here, so that nothing is timed."""

import pytest

from benchmarks.time_left import watched
from orchestrator.campaign.clock import Clock
from orchestrator.campaign.time_left import Expected, Pace, time_left
from orchestrator.views.pieces import remaining

SMALL = {
    "scenarios": {"outputs": {"wait": {"precision": "10%"}}},
    "effects": {"outputs": {"y": {"precision": 0.1, "tolerance": 5}}, "metamodel": {"kind": "linear"}},
    "selection": {},
}


@pytest.mark.parametrize("kind", SMALL)
def test_halfway_the_forecast_is_near_what_is_left(kind):
    seen, whole = watched(kind, **SMALL[kind])
    half = next(each for each in seen if each.seconds >= whole / 2)
    assert half.left["kind"] != "at most" and 1 / 3 < half.left["seconds"] / (whole - half.seconds) < 3


def test_a_search_has_only_its_limit():
    seen, whole = watched("search", stop={"max_replicates": 300})
    assert seen[-1].left == dict.fromkeys(["seconds", "most"], 300 - seen[-1].seconds) | {"kind": "at most"}
    assert all(each.left["most"] >= whole - each.seconds for each in seen[1:])


def test_the_time_limit_bounds_it():
    seen, _ = watched("scenarios", stop={"max_time": 150})
    assert seen[-1].left["seconds"] == seen[-1].left["most"] == 150 - seen[-1].seconds


def test_the_pace_forgets_a_slow_start_and_a_replay():
    pace = Pace()
    assert [pace.at(seconds, runs) for seconds, runs in ((50, 0), (60, 1), (70, 2))] == [None] * 3
    assert [pace.at(70 + 2 * i, 2 + i) for i in range(1, 30)][-1] == 2


@pytest.mark.parametrize(
    ("expected", "words"),
    [
        (Expected(200), "about 4 min left"),
        (Expected(200, is_open=True), "perhaps 4 min left, at most 6 h"),
        (Expected(1e12, is_open=True), "at most 6 h left at this pace"),
        (Expected(0, is_open=True), "at least 20 s left, at most 6 h"),
        (Expected(0), "about 20 s left"),
        (None, "at most 6 h left at this pace"),
    ],
)
def test_its_words(expected, words):
    assert remaining.left_in_words(time_left(2.0, expected, 100, 110, 10_000, None)) == words


def test_it_is_of_the_pooled_experiment_where_the_time_cannot_pay_for_a_pilot(monkeypatch):
    monkeypatch.setattr(Clock, "cannot_pay", lambda *_: True)
    ratios = []
    for seed in range(3):  # a late hint of misfit lengthens a study, which no forecast can foresee
        seen, whole = watched("predictions", seed=seed, stop={"max_time": 1e9})
        half = next(each for each in seen if each.seconds >= whole / 2)
        assert half.left["kind"] in ("about", "perhaps")
        ratios.append(half.left["seconds"] / (whole - half.seconds))
    assert 1 / 3 < sorted(ratios)[1] < 3
