"""The report: its pages in Chromium, the profiler's speed, its size, and whether its effects' intervals hold.

python -m benchmarks.report [--part pages|slider|size|effects] [--trials N]
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import plotly
from playwright.sync_api import sync_playwright

import orchestrator
from orchestrator.views.presenters.choice import presenter_of

from . import harness
from .report_studies import FAULTS, KINDS, UNFOLD, study

FRAME = 1000 / 60  # milliseconds
MOVES = 30
# What is timed: a slider's move until the predictions are shown, the same until every curve and band is, and
# as a baseline one update of a small Plotly plot in the same page.
TIMED = """([what, moves]) => {
    const slider = document.querySelector("input[type=range]");
    window.small ??= document.body.appendChild(document.createElement("div"));
    for (let i = 0; i < moves; i++) {
        slider.value = 25 * i;
        if (what === "plotly") Plotly.react(small, [{ y: [1, i, 3] }]);
        else slider.dispatchEvent(new Event("input"));
        if (what === "curves") profiler.finish();
        document.body.offsetHeight;
    }
}"""


def opened(browser, result, folder, trouble):
    address = result.report(Path(folder, "report.html")).as_uri()
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.url == address or trouble.append(request.url))
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")
    return page


def pages(browser, folder):
    harness.header("study", "first screen (px)", "as it opens (px)", "errors and requests", "bad labels")
    for kind, make in KINDS.items():
        trouble, faults = [], []
        page = opened(browser, make(), folder, trouble)
        first = round(page.locator("header").bounding_box()["height"])
        height = page.evaluate("document.documentElement.scrollHeight")
        page.evaluate(UNFOLD)
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_selector(f'body[data-drawn="{width}"]')
            faults += page.evaluate(FAULTS)
        page.close()
        met = not trouble and not faults and (height < 4000 or kind == "wordy")
        harness.row(kind, first, height, len(trouble), len(faults), met=met)


def table_of(factors, points, replicates, outputs=1):
    """Runs on common seeds at random settings, by column."""
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (points, factors)).round(3)
    means = x @ rng.normal(size=(factors, outputs)) + (x[:, :1] - 4) ** 2 + x[:, 1:2] * x[:, -1:] / 5
    table = {f"factor_{j}": np.repeat(x[:, j], replicates) for j in range(factors)}
    for k in range(outputs):
        noise = rng.normal(size=replicates) + rng.normal(size=(points, replicates))
        table[f"output_{k}"] = (means[:, k, None] + noise).ravel()
    return table, list(table)[:factors], list(table)[factors:]


def milliseconds(page, what):
    """Of the page's own thread for one move, layout included, so that a busy machine does not count."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def spent():
        return next(
            m["value"] for m in session.send("Performance.getMetrics")["metrics"] if m["name"] == "ThreadTime"
        )

    page.evaluate(TIMED, [what, 3])
    page.wait_for_selector("#factors[aria-busy=false]")
    before = spent()
    page.evaluate(TIMED, [what, MOVES])
    return 1000 * (spent() - before) / MOVES


def slider(browser, folder):
    harness.header(
        "20 factors", "predictions (ms)", "with all curves and bands (ms)", "one Plotly update (ms)"
    )
    for name, kind, points, seeds in (
        ("quadratic, 231 terms", "quadratic", 300, "independent"),
        ("Kriging, 200 points", "kriging", 200, "independent"),
        ("Kriging, 200 points, common seeds", "kriging", 200, "common"),
    ):
        page = opened(
            browser, orchestrator.analyze(*table_of(20, points, 6), metamodel=kind, seeds=seeds), folder, []
        )
        page.evaluate("document.getElementById('contour').hidden = true")  # it waits for the slider to rest
        found = [milliseconds(page, what) for what in ("predictions", "curves", "plotly")]
        page.close()
        harness.row(name, *(f"{each:.1f}" for each in found), met=found[0] < FRAME)


def size(folder):
    harness.header("a million replicates", "report (MB)", "of which not Plotly's script (MB)")
    script = Path(plotly.__file__).with_name("package_data") / "plotly.min.js"
    for name, shape, kind in (
        ("10 scenarios", (2, 10, 100_000), "none"),
        ("10,000 points, 6 factors, 8 outputs", (6, 10_000, 100, 8), "linear"),
        ("400 points, 20 factors, 4 quadratics", (20, 400, 2500, 4), "quadratic"),
    ):
        result = orchestrator.analyze(*table_of(*shape), metamodel=kind, seeds="independent")
        found = result.report(Path(folder, "report.html")).stat().st_size / 1e6
        harness.row(name, f"{found:.2f}", f"{found - script.stat().st_size / 1e6:.2f}", met=found < 8)


def truth(a, b):
    return 20 * np.exp(-0.9 * a) + 3 * b + 2 * a * b


def noisy(rng, a, b, idle=0):
    return truth(a, b) * rng.gamma(30, 1 / 30) + rng.normal(0, 1 + a)


RANGES = {name: {"low": 0, "high": 1} for name in ("a", "b", "idle")}
GRID = {"points": [{"a": a, "b": b, "idle": c} for a in (0, 0.5, 1) for b in (0, 1) for c in (0, 1)]}
TRIED = {
    "polynomial": {"factors": RANGES},
    "polynomial, independent seeds": {"factors": RANGES, "sampling": {"seeds": "independent"}},
    "pooled runs": {"factors": RANGES, "stop": {"precision_of": "predictions"}},
    "Kriging": {"factors": RANGES, "metamodel": {"kind": "kriging"}},
    "scenarios, independent seeds": {"design": GRID, "sampling": {"seeds": "independent"}},
}


def covered(seed, name):
    """Whether the three effects' intervals hold. The truth is linear in b, so 0.5 gives its average."""
    result = study(noisy, outputs={"y": {"precision": 1}}, seed=seed, **TRIED[name])
    effects = presenter_of(result._record).effects["y"].by_factor
    b_at = truth(np.array([0, 0.5, 1]), 1) - truth(np.array([0, 0.5, 1]), 0)
    true = {"a": lambda x: truth(x, 0.5), "b": lambda x: x * b_at.mean(), "idle": lambda x: 0}
    return [
        all(
            s["change"]["low"] <= at(s["end"]) - at(s["start"]) <= s["change"]["high"]
            for s in effects[factor]["steps"]
        )
        for factor, at in true.items()
    ]


def effects(trials):
    harness.header("95% intervals that hold", "a curved effect", "a straight one", "none")
    for name in TRIED:
        shares = np.mean(harness.repeat(covered, trials, name=name), axis=0).tolist()
        harness.row(name, *shares, met=min(shares) > 0.95 - 2.5 * (0.95 * 0.05 / trials) ** 0.5)


if __name__ == "__main__":
    options = harness.options(__doc__, 60, ("pages", "slider", "size", "effects"))
    with tempfile.TemporaryDirectory() as folder:
        if {"pages", "slider"} & set(options.part):
            with sync_playwright() as playwright:
                path = shutil.which("chromium") or shutil.which("chromium-browser")
                browser = playwright.chromium.launch(executable_path=path)
                for part in (part for part in (pages, slider) if part.__name__ in options.part):
                    part(browser, folder)
        if "size" in options.part:
            size(folder)
    if "effects" in options.part:
        effects(options.trials)
    harness.finish()
