"""An open page while its study runs, dies or is resumed, and the order of its tables."""

import os
import time

import pytest

from benchmarks.report_studies import listed, study
from orchestrator.record.record import Record
from orchestrator.views.report.page import write
from tests.views.report.support import opened, result_of

pytestmark = pytest.mark.xdist_group("browser")


def ended(record, status, ending=""):
    return Record(
        record.public | {"status": status, "reason": "Partial."}, record.private | {"ending": ending}
    )


def renewed(page, seconds=16):
    with page.expect_navigation():
        page.clock.fast_forward(1000 * seconds)
    page.wait_for_selector("body[data-drawn]")


def column(table, j):
    return table.locator(f"td:nth-child({j})").all_text_contents()


@pytest.mark.parametrize(
    "name", ["offset", "a_name_so_long_that_the_plots_give_each_setting_a_number_instead"]
)
@pytest.mark.slow
def test_settings_sort_by_value_and_the_choice_by_its_difference_of_zero(browser, tmp_path, name):
    def tuning(rng, **given):
        return (given[name] + 0.25) ** 2 + rng.normal(0, 0.05)

    values = [0.125, -1.5, 10.5, 1e-05, -0.25, 2, 0.5]
    result = study(tuning, design=listed(name, *values), select={"minimize": "y", "indifference": 0.05})
    with opened(browser, result._record, tmp_path) as page:
        table = page.locator("#choice table")
        assert column(table, 1)[0] in (f"{name}=-0.25", f"#1: {name}=-0.25")
        for order in (sorted(values), sorted(values, reverse=True)):
            table.locator("th").first.click()
            assert [float(cell.split("=")[1]) for cell in column(table, 1)] == order
        table.locator("th:has-text('difference')").click()
        assert column(table, 2)[0] == "chosen" and column(table, 3)[0] == "0"


@pytest.mark.slow
def test_a_renewal_keeps_what_is_being_typed_and_the_order_of_a_table(browser, tmp_path):
    with opened(
        browser, ended(result_of("regression")._record, "running"), tmp_path, with_clock=True
    ) as page:
        page.click("nav >> text=Numbers")
        table = page.locator("#numbers table").first
        table.locator("th:has-text('delay')").dblclick()
        order, before = column(table, 3), page.evaluate("profiler.setting()")
        page.locator("#factor-0").select_text()
        page.keyboard.type("25e")
        renewed(page)
        assert column(table, 3) == order and table.locator("[aria-sort=descending]").count() == 1
        assert page.evaluate("profiler.setting()") == before
        page.keyboard.type("-1\n")
        assert page.evaluate("profiler.setting()") == [2.5, before[1]]


@pytest.mark.parametrize(
    "status, ending, seconds", [("interrupted", "", 16), ("budget", "OutOfTime", 16), ("budget", "", 61)]
)
@pytest.mark.slow
def test_a_stopped_page_notices_a_resume(browser, tmp_path, status, ending, seconds):
    record = result_of("one-mean")._record
    with opened(browser, ended(record, status, ending), tmp_path, with_clock=True) as page:
        write(ended(record, "running"), tmp_path / "report.html")
        renewed(page, seconds)
        assert "Still running" in page.inner_text("header")


def test_a_page_whose_file_stands_still_says_that_the_study_has_stopped(browser, tmp_path):
    path = tmp_path / "report.html"
    with opened(browser, ended(result_of("one-mean")._record, "running"), tmp_path, with_clock=True) as page:
        renewed(page)
        assert "Still running" in page.inner_text("header")
        renewed(page, 31)
        said = page.inner_text("header") + page.title()
        assert "The study has stopped" in said and "unning" not in said and "Wait" not in said
        os.utime(path, (0, time.time() - 3600))  # a sign of life, from a file server whose clock is wrong
        renewed(page)
        assert "Still running" in page.inner_text("header")
        page.goto("about:blank")
        page.goto(path.as_uri())
        assert "The study has stopped" in page.inner_text("header")
