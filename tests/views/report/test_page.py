"""The report in a real browser. With SIMORCH_SCREENSHOTS set to a folder, each page's picture goes there."""

import dataclasses
import os
import shutil
from pathlib import Path

import pytest

import orchestrator
from benchmarks.report_studies import FAULTS, KINDS, SCRIPT, UNFOLD, model
from tests.support import ROOT, run
from tests.views.report.support import opened, result_of

pytestmark = pytest.mark.xdist_group("browser")
STATUSES = {
    "invalid": "invalid",
    "budget": "budget",
    "failed": "failed",
    "analyzed": "analyzed",
    "wordy": "analyzed",
}
IN_THE_BENCHMARK = ("six-factors", "mixture", "selection-limits", "regression")  # and in other tests here
WITH_MARKUP = ("levels", "scenarios", "selection", "analyzed", "curves", "screening", "sensitivity")


def at_width(page, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.wait_for_selector(f'body[data-drawn="{width}"]')


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in IN_THE_BENCHMARK])
@pytest.mark.slow
def test_the_page_draws_itself_offline_with_every_label_whole(browser, tmp_path, kind):
    assert result_of(kind).status == STATUSES.get(kind, "converged")
    assert kind == "failed" or "<img" in result_of(kind)._repr_html_()
    with opened(browser, result_of(kind)._record, tmp_path) as page:
        assert kind == "wordy" or page.evaluate("document.documentElement.scrollHeight") < 4000
        page.evaluate(UNFOLD)
        for width in (1280, 400):
            at_width(page, width)
            assert page.evaluate(FAULTS) == []
            if folder := os.environ.get("SIMORCH_SCREENSHOTS"):
                page.screenshot(path=Path(folder, f"{kind}-{width}.png"), full_page=True)
        drawn = page.locator(".plot:has(.trace path, .contour path)").count()
        assert page.locator(".plot").count() == drawn > 0
        if kind in WITH_MARKUP:
            assert any(SCRIPT in text for text in page.locator("figure").all_text_contents())
        if kind in (*WITH_MARKUP, "budget", "failed"):
            assert SCRIPT in page.text_content("main")
        assert page.locator("a:not(nav a), main script").count() == 0


def test_a_cut_label_and_one_on_another_would_be_seen(browser):
    page = browser.new_page()
    page.set_content(
        '<svg width="99" height="40"><text x="-9" y="15">left</text><text x="40" y="30">one</text>'
        '<text x="50" y="34">two</text></svg>'
    )
    assert page.evaluate(FAULTS) == ["cut: left", "overlap: one | two"]
    page.close()


def test_contents_tabs_sorting_and_printing(browser, tmp_path):
    with opened(browser, result_of("selection-limits")._record, tmp_path) as page:
        assert page.locator("header").bounding_box()["height"] < 720
        page.click("#choice th:has-text('wait')")
        waits = [
            float(row.split("\t")[-1].split()[0])
            for row in page.locator("#choice tbody tr").all_inner_texts()
        ]
        assert len(waits) == 15 and waits == sorted(waits)
        page.click("#choice [role=tab]:text-is('wait')")
        assert "As nurses goes from 2 to 6, wait falls" in page.inner_text("#effects")
        assert "cost rises" not in page.inner_text("#effects")
        page.click("nav >> text=Numbers")
        assert page.locator("#numbers table").first.is_visible()
        assert page.locator("nav").bounding_box()["y"] == 0
        page.evaluate("dispatchEvent(new Event('beforeprint'))")  # the browser waits for nothing after this
        assert page.locator("#effects .plot:has(.trace path)").count() == 3
        assert "cost rises" in page.inner_text("#effects") and page.evaluate(FAULTS) == []


@pytest.mark.slow
def test_a_running_study_shows_what_is_left_and_renews_itself(browser, tmp_path):
    record = result_of("regression")._record
    first = next(i for i, batch in enumerate(record.public["batches"]) if "outputs" in batch)
    running = dataclasses.replace(
        record,
        public=record.public | {"status": "running", "batches": record.public["batches"][: first + 1]},
        private=record.private | {"time_left": {"kind": "about", "seconds": 170, "most": 900}},
    )
    with opened(browser, running, tmp_path, with_clock=True) as page:
        assert "about 3 min left" in page.inner_text(".to-go")
        assert 0 < page.locator("progress").first.evaluate("bar => bar.value") < 1
        page.evaluate("document.getElementById('log').open = true; profiler.go([2, 3])")
        result_of("regression").report(tmp_path / "report.html")
        with page.expect_navigation():
            page.clock.fast_forward(16_000)
        page.wait_for_selector("body[data-status=converged][data-drawn] #log[open]")
        assert page.input_value("#factor-1") == "3" and page.locator(".to-go").count() == 0


@pytest.mark.parametrize(
    "store", ["store", "kinds/kriging", "kinds/program", "kinds/search", "kinds/selection"]
)
def test_a_store_of_the_first_release_has_a_report_and_figures(tmp_path, store):
    result = orchestrator.load(shutil.copytree(ROOT / "tests/promises/format-1" / store, tmp_path / "store"))
    assert "What to do?" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert next(iter(result.figures().values())).data and "<img" in result._repr_html_()


def test_a_failure_in_drawing_never_harms_a_study(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.views.report.page.render", lambda *_: 1 / 0)
    assert run(model, store=tmp_path).status == "converged"
    assert "report-failed" in (tmp_path / "log.jsonl").read_text()


def test_the_report_command(cli):
    run(model, store="store")
    Path("store/report.html").unlink()
    assert "Converged" in Path(cli("report", "store").out.strip()).read_text(encoding="utf-8")
