"""The report in a real browser. With SIMORCH_SCREENSHOTS set to a folder, each page's picture goes there."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import orchestrator
from benchmarks import models, selection_limits
from tests.support import listed, need, run

pytestmark = pytest.mark.xdist_group("browser")
SCRIPT = "<script>alert(1)</script>"
RULES = [SCRIPT, '</script><a href="x">y</a>', "$fifo$"]
BOX = {"speed": (1, 5), "load": {"low": 0.1, "high": 10, "scale": "log"}}
DELAY = {"delay": {"precision": 0.3}}


def model(seed, speed=2, load=1, rule=SCRIPT):
    noise = models.correlated_normal(seed, 0.7, speed, load, len(rule))
    return 10 + (speed - 3.5) ** 2 + np.log(load) * (np.log(load) + speed / 4) + len(rule) / 10 + noise


def fragile(speed, seed):
    if seed % 14 == 0:
        raise ValueError(SCRIPT)
    return model(seed, speed)


NAMED = BOX | {"rule": {"levels": RULES}, SCRIPT: (0, 1)}


def named(seed, **factors):
    return 3 * factors.pop(SCRIPT) + model(seed, **factors)


def from_a_table():
    rows = [
        {"rule": r, "speed": x, SCRIPT: model(s + 1, x, 1, r)}
        for r in RULES
        for x in (1, 3, 5)
        for s in range(12)
    ]
    return orchestrator.analyze(rows, ["rule", "speed"], [SCRIPT], seeds="common")


def outbreak(rng, rule):
    days = np.arange(60)
    sick = rng.poisson(80 * np.exp(-(((days - rng.normal(15 + len(rule), 3)) / 9) ** 2)))
    return {"sick": sick, "stay": rng.exponential(3 + len(rule) / 9, 50)}


OVER_TIME = {
    "sick": {"curve": True},
    "p90": {"of": "stay", "quantile": 0.9, "precision": "5%"},
    "swamped": {"of": "sick", "take": "max", "above": 95},
}
KINDS = {
    "curves": lambda: run(outbreak, None, OVER_TIME, design=listed("rule", *RULES)),
    "steady": lambda: run(
        "simulators.mm1:waits",
        {"traffic": (0.4, 0.8)},
        {"wait": {"precision": "8%"}},
        simulator={"fixed": {"backlog": 40}},
        steady_state={"length": "customers"},
    ),
    "one-mean": lambda: run(model, None, DELAY),
    "regression": lambda: run(model, BOX, DELAY),
    "levels": lambda: run(model, {"speed": (1, 5), "rule": {"levels": RULES}}, DELAY),
    "scenarios": lambda: run(model, None, DELAY, design=listed("rule", *RULES)),
    "kriging": lambda: run(model, BOX, DELAY, metamodel={"kind": "kriging"}),
    "search": lambda: run(model, BOX, DELAY, optimize={"minimize": "delay"}, stop={"max_replicates": 2000}),
    "selection": lambda: run(
        model, {"rule": {"levels": RULES}}, {}, select={"minimize": "delay", "indifference": 0.1}
    ),
    "screening": lambda: run(named, NAMED, screen={"threshold": 1}),
    "sensitivity": lambda: run(named, NAMED, sensitivity={"precision": 0.1}),
    "limits": lambda: orchestrator.run(selection_limits.STAFFING),
    "invalid": lambda: run(model, BOX, DELAY, metamodel={"kind": "linear"}),
    "budget": lambda: run(fragile, {"speed": (1, 5)}, DELAY, stop={"max_replicates": 150}),
    "failed": lambda: run(lambda speed: fragile(speed, 0), {"speed": (1, 5)}),
    "analyzed": from_a_table,
}


@pytest.fixture(scope="module")
def browser():
    need(path := shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_draws_itself_offline(browser, tmp_path, kind):
    result = KINDS[kind]()
    assert result.status == (kind if kind in ("invalid", "budget", "failed", "analyzed") else "converged")
    address = result.report(tmp_path / "report.html").as_uri()
    page, trouble = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog.dismiss()))
    page.on("request", lambda request: request.url == address or trouble.append(request.url))
    page.goto(address)
    if kind != "failed":
        page.wait_for_selector("body[data-drawn]")
        assert (
            page.locator(".plot").count() == page.locator(".plot:has(.trace path, .contour path)").count() > 0
        )
    if kind in ("levels", "scenarios", "selection", "analyzed", "curves", "screening", "sensitivity"):
        assert any(SCRIPT in text for text in page.locator("svg text").all_text_contents())
    if kind in ("levels", "scenarios", "selection", "analyzed", "budget", "failed"):
        assert SCRIPT in page.inner_text("body")
    assert page.locator("a").count() == 0
    for width in (1200, 380):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        if folder := os.environ.get("SIMORCH_SCREENSHOTS"):
            page.wait_for_timeout(500)
            page.screenshot(path=Path(folder, f"{kind}-{width}.png"), full_page=True)
    page.close()
    assert trouble == []


def test_a_failure_in_drawing_never_harms_a_study(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.views.report.page.render", lambda *_: 1 / 0)
    assert run(model, store=tmp_path).status == "converged"
    assert "report-failed" in (tmp_path / "log.jsonl").read_text()


def test_the_report_command(cli):
    run(model, store="store")
    Path("store/report.html").unlink()
    assert "Converged" in Path(cli("report", "store").out.strip()).read_text(encoding="utf-8")
