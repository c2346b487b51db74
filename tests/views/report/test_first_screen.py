"""Each sentence of the first screen against the record. `benchmarks.first_screen` tries many more seeds."""

import copy
import re

import pytest

from benchmarks.first_screen import judged
from benchmarks.first_screen.trial import trial
from benchmarks.random_studies import KINDS, records
from benchmarks.report_studies import BOX, DELAY, POOLED, model, study
from orchestrator.views.report.page import render
from orchestrator.views.terminal import as_text
from tests.views.report.support import result_of

SLOW = (
    "many scenarios",
    "Kriging",
    "search",
    "constrained search",
    "large selection",
    "calibration",
    "front",
)


@pytest.mark.parametrize("kind", KINDS)
def test_every_sentence_follows_from_the_record(kind):
    for seed in [1] if kind in SLOW else [0, 1, 2]:
        for count, faults in trial(seed, kind):
            assert count > 5 and faults == []


def test_a_search_that_runs_away_is_not_said_to_have_missed_a_limit():
    factors = {"x": {"low": 1, "high": float("inf"), "start": 2}}
    found = dict(judged(study(lambda x, rng: x + rng.normal(), factors, optimize={"maximize": "y"})._record))
    assert "No optimum." in found and not any(found.values())


def said(record):
    """The first screen and the terminal's summary, once the former's sentences have passed their checks."""
    sentences = judged(record)
    assert [each for each in sentences if each[1]] == []
    return " ".join(text for text, _ in sentences), " ".join(as_text(record).split())


@pytest.mark.parametrize(
    ("kind", "exception"),
    [("pooled-kriging", ""), ("step", "delay jumps"), ("near-zero", "gain is near zero")],
)
def test_a_pooled_study_says_where_its_intervals_hold_and_which_seeds_it_used(kind, exception):
    for text in said(result_of(kind)._record):
        assert "hold at any one setting, not everywhere at once" in text
        assert text.count("Independent seeds were used") == 1
        assert ("Converged, except in places" in text) == ("except where" in text) == bool(exception)
        assert not exception or f"except where {exception}" in text


def test_simultaneous_intervals_are_said_to_hold_everywhere_and_chosen_seeds_go_unmentioned():
    result = study(model, BOX, DELAY, stop=POOLED | {"simultaneous": True}, sampling={"seeds": "independent"})
    for text in said(result._record):
        assert "and hold everywhere at once" in text and "Independent seeds" not in text


def test_an_earlier_result_keeps_its_weaker_claim():
    record = copy.deepcopy(result_of("pooled-kriging")._record)
    del record.private["surfaces"]["wait"]["is_pointwise"], record.private["seeds_by_default"]
    page, summary = said(record)
    assert "leaves out the metamodel's misfit" in page and "any one setting" not in page + summary


def test_a_sentence_that_nothing_checks_is_a_fault():
    record = records("scenarios", 0)[-1]
    page = render(record).replace("</header>", "<p>All is well.</p></header>", 1)
    assert [each for each in judged(record, page) if each[1]] == [("All is well.", "unknown")]


@pytest.mark.parametrize("kind", ["scenarios", "constrained selection", "screening"])
def test_any_wrong_estimate_would_be_seen(kind):
    tried = 0
    for record in (records(kind, seed)[-1] for seed in (0, 1)):
        page = render(record).partition("</main>")[0]
        for found in re.finditer(r'"whole">([\d.,]+) ±', page.partition("</header>")[0]):
            wrong = f"{2 * float(found[1].replace(',', '')) + 1:.6f}"
            changed, tried = page[: found.start(1)] + wrong + page[found.end(1) :], tried + 1
            assert any(fault for _, fault in judged(record, changed))
    assert tried
