import numpy as np
import pytest

import orchestrator
from orchestrator.record.record import Record
from orchestrator.views import notebook, terminal
from orchestrator.views.presenters import choice
from orchestrator.views.presenters.base import Presenter
from orchestrator.views.report import page
from tests.views.report.support import result_of

pytestmark = pytest.mark.xdist_group("browser")  # to share the studies


class BoundaryPresenter(Presenter):
    @staticmethod
    def accepts(record):
        return "boundary" in record.public

    def question(self):
        return "Where does the delay reach its limit?"

    def findings(self):
        return [f"At speed={self.public['boundary']}."]

    def recommendation(self):
        return "Stay above it."


@pytest.mark.parametrize("kind, own_part", [("regression", "profiler"), ("scenarios", "numbers")])
def test_a_new_question_needs_four_methods_for_every_view(monkeypatch, kind, own_part):
    monkeypatch.setattr(choice, "PRESENTERS", [BoundaryPresenter, *choice.PRESENTERS])
    known = result_of(kind)._record
    record = Record(known.public | {"boundary": 2.5}, known.private)
    assert terminal.as_text(record).startswith("Converged.") and "Means (" in terminal.as_text(record)
    assert "At speed=2.5." in notebook.as_html(record) and "<img" in notebook.as_html(record)
    header, _, rest = page.render(record).partition("</header>")
    assert all(each in header for each in ("its limit?", "At speed=2.5.", "Stay above it.", "<figure>"))
    assert all(f'<details id="{name}"' in rest for name in (own_part, "checks", "log"))


@pytest.mark.parametrize(
    "keys, reason, expected",
    [
        ({"ending": "OutOfTime"}, "In any words.", True),
        ({"ending": "OutOfBudget"}, "The level '(max_time = 5)' needs more.", False),
        ({}, "The time limit (max_time = 5 s) ended the study.", True),
        ({}, "The budget ended the study.", False),
    ],
)
def test_the_reason_decides_only_where_a_record_has_no_ending(keys, reason, expected):
    known = result_of("one-mean")._record
    private = {key: value for key, value in known.private.items() if key != "ending"} | keys
    record = Record(known.public | {"status": "budget", "reason": reason}, private)
    assert choice.presenter_of(record).is_out_of_time() is expected


@pytest.mark.parametrize("steady_state", [False, True])
def test_a_table_says_whether_its_replicates_are_subruns(steady_state):
    rows = {"y": np.random.default_rng(0).normal(size=2000)}
    record = orchestrator.analyze(rows, [], ["y"], steady_state=steady_state)._record
    assert record.private.pop("subruns") is steady_state
    assert bool(choice.presenter_of(record).facts.lengths_note) is steady_state


@pytest.mark.parametrize("kind", ["scenarios", "search", "selection-limits", "sensitivity"])
def test_the_main_chart_is_shown_once(kind):
    record = result_of(kind)._record
    title = choice.presenter_of(record).main_chart().title
    assert page.render(record).count(f'<h3>{title}</h3>\n<div class="plot"') == 1
