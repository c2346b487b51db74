"""The profiler's JavaScript against `predict`."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from benchmarks.report_studies import BOX, DELAY, FAULTS, LEVELS, POOLED, SHARES, mixture, model, queue, study
from orchestrator.record.record import strict
from orchestrator.views.presenters.choice import presenter_of
from orchestrator.views.report import page as report
from orchestrator.views.report import profiler
from tests.views.report.support import opened, result_of

pytestmark = pytest.mark.xdist_group("browser")
PREDICT = """([saved, rows]) => saved.outputs.map((output) => {
    const surface = metamodels.surface(output, saved.factors);
    return rows.map((x, i) => [...(i % 3 ? surface.near(x) : surface.at(x)), surface.mean(x)]);
})"""


def table(**options):
    rows = [
        {"speed": x, "load": load, "y": model(seed + 1, x, load)}
        for x in (1, 2, 4, 5)
        for load in (0.2, 1, 6)
        for seed in range(6)
    ]
    return orchestrator.analyze(rows, ["speed", "load"], ["y"], seeds="common", **options)


def rare(rng, speed):
    return float(rng.random() < 0.02 + 0.23 * (speed - 1))


def kriged(function, factors, **tables):
    return study(function, factors, DELAY, metamodel={"kind": "kriging"}, **tables)


def many_factors(rng, **factors):
    return sum(x * x for x in factors.values()) + rng.normal(0, 0.1)


MORE = {
    "box-cox": lambda: table(metamodel="quadratic", transform="box-cox"),
    "rank": lambda: table(metamodel="interactions", estimator="rank"),
    "egls": lambda: table(metamodel="linear", estimator="egls"),
    "terms": lambda: table(
        terms=["speed", "-speed^3 / 2", "abs(ln(load))", "max(speed, load, 2) * sqrt(load)"]
    ),
    "log-kriging": lambda: table(metamodel="kriging", transform="log"),
    "chance": lambda: study(rare, {"speed": BOX["speed"]}, {"y": {"precision": 0.1}}),
    "kriged-levels": lambda: kriged(
        model, BOX | LEVELS, stop={"max_replicates": 500}, sampling={"seeds": "independent"}
    ),
    "pooled-levels": lambda: study(
        queue,
        BOX | LEVELS,
        {"wait": {"precision": "10%"}},
        stop=POOLED | {"max_replicates": 400},
        metamodel={"kind": "kriging"},
    ),
    "kriged-mixture": lambda: kriged(
        mixture, SHARES, stop=POOLED, design={"constraints": ["road + rail + sea == 1", "sea <= 0.7"]}
    ),
    "pooled-common": lambda: kriged(model, BOX, stop=POOLED, sampling={"seeds": "common"}),
    "exact-kriging": lambda: kriged(
        lambda speed, load: np.sin(speed) * load**0.3, BOX, simulator={"deterministic": True}
    ),
}


@pytest.fixture(scope="module")
def bare(browser):
    """A page with only the scripts that compute."""
    page = browser.new_page()
    for name in ("metamodel.js", "rules.js"):
        page.add_script_tag(content=report._web(name))
    return page


def packed(result):
    presenter = presenter_of(result._record)
    return strict(profiler.data(presenter.effects[presenter.facts.modelled[0]], None))


def scattered(space, count):
    """Random settings, a few of them outside the ranges."""
    coded = space.from_unit(np.random.default_rng(1).random((count, len(space.axes))))
    coded[: count // 5] *= np.where(space.categorical, 1, 1.1)
    values = space.natural(coded)
    settings = [
        {
            axis.name: axis.levels[int(x)] if axis.levels else x
            for axis, x in zip(space.axes, row, strict=True)
        }
        for row in values.tolist()
    ]
    return values.tolist(), settings


def assert_agreement(bare, result, more=()):
    """At random settings, and at `more`."""
    facts = presenter_of(result._record).facts
    saved, (values, settings) = packed(result), scattered(facts.space, 30)
    values, settings = values + [list(each.values()) for each in more], [*settings, *more]
    assert {output["name"] for output in saved["outputs"]} == result.metamodels.keys()
    for output, found in zip(saved["outputs"], bare.evaluate(PREDICT, [saved, values]), strict=True):
        wanted = [result.predict(setting)[output["name"]] for setting in settings]
        wanted = np.array([[each.mean, each.low, each.high, each.mean] for each in wanted], float)
        np.testing.assert_allclose(found, wanted, rtol=5e-7, atol=1e-12)
    return saved["outputs"][0]


KINDS = ("levels", "kriging", "six-factors", "mixture", "steady", "invalid", "pooled-kriging", "near-zero")


@pytest.mark.parametrize("kind", [*KINDS, *MORE])
def test_it_agrees_with_predict_to_six_digits(bare, kind):
    assert_agreement(bare, MORE[kind]() if kind in MORE else result_of(kind))


def test_it_agrees_where_a_jump_may_be(bare):
    result = result_of("step")
    [(_, low, high)] = result._record.private["surfaces"]["delay"]["jumps"]
    within = [{"speed": 3 + 2 * (low + share * (high - low)), "load": 1} for share in (0.2, 0.8)]
    assert all(each["delay"].high - each["delay"].low > 5 for each in map(result.predict, within))
    assert_agreement(bare, result, within)


def test_it_agrees_beside_a_kink(bare):
    def flow(first, second, rng):
        return min(first * second, 100) / 10 + 0.3 * rng.normal()

    result = orchestrator.run(
        {
            "simulator": {"function": flow},
            "factors": {"first": {"low": 5, "high": 15}, "second": {"low": 5, "high": 15}},
            "outputs": {"flow": {"precision": 0.2}},
            "stop": {"precision_of": "predictions"},
        }
    )
    assert result._record.private["surfaces"]["flow"]["kinks"][0][2][2]  # it is bent
    assert_agreement(bare, result, [{"first": 10 + gap, "second": 10} for gap in (-0.5, 0, 0.5)])


def test_it_agrees_on_a_shifted_log_that_is_kept_from_going_negative(bare):
    result, corner = result_of("pooled-kriging"), {"speed": 5, "load": 0.1}
    assert result.predict(corner)["wait"].low == 0
    assert assert_agreement(bare, result, [corner])["scale"]["shift"] > 0


@pytest.mark.parametrize("kind", ["auto", "kriging"])
def test_it_agrees_on_a_quadratic_without_interactions(bare, kind):
    factors = {f"x{j}": {"low": -1, "high": 1} for j in range(14)}
    stop = POOLED | {"max_replicates": 110}
    result = study(many_factors, factors, {"y": {"precision": 1}}, stop=stop, metamodel={"kind": kind})
    assert result._record.private["surfaces"]["y"]["basis"]["is_additive"]
    assert_agreement(bare, result)


def test_it_agrees_on_the_first_version_of_kriging(bare, tmp_path):
    stored = Path(__file__).parents[2] / "promises/format-1/kinds/kriging"
    assert "kriging" in assert_agreement(bare, orchestrator.load(shutil.copytree(stored, tmp_path / "store")))


def test_a_kriging_too_large_for_the_page_keeps_its_means(bare, monkeypatch):
    result = MORE["pooled-common"]()
    monkeypatch.setattr(profiler, "_ROOM", 50)
    saved, wanted = packed(result), result.predict({"speed": 2, "load": 3})["delay"]
    assert saved["outputs"][0]["universalKriging"]["isTooLarge"]
    [[found]] = bare.evaluate(PREDICT, [saved, [[2, 3]]])
    np.testing.assert_allclose(found[:3], [wanted.mean, np.nan, np.nan], rtol=5e-7)


def test_it_knows_which_constraints_a_setting_breaks(bare):
    rules = ["speed * load < 9", "min(speed, 3) >= load / 2 + 0.1 + 0.2"]
    result = study(model, BOX, {"delay": {}}, design={"constraints": rules}, metamodel={"kind": "linear"})
    facts = presenter_of(result._record).facts
    values, settings = scattered(facts.space, 100)
    values, settings = (
        values + [[3, 3], [1, 1.4]],
        settings + [{"speed": 3, "load": 3}, {"speed": 1, "load": 1.4}],
    )
    found = bare.evaluate(
        "([saved, rows]) => rows.map(rulesOf(saved.rules, saved.factors).broken)",
        [packed(result), values],
    )
    assert found == list(map(facts.rules.broken_by, settings))
    assert found[-2:] == [rules[:1], []] and rules in found


def shown(page):
    return [
        list(map(float, re.findall(r"[-\d.e]+", each.get_attribute("title"))))
        for each in page.locator("output").all()
    ]


def test_every_output_follows_a_slider_a_menu_and_a_typed_value(browser, tmp_path):
    result = result_of("six-factors")
    with opened(browser, result._record, tmp_path) as page:
        assert page.evaluate("document.documentElement.scrollHeight") < 4000
        page.locator("input[type=range][aria-label=nurses]").fill("6")
        page.locator("input[type=range][aria-label=triage_minutes]").fill("1000")
        page.select_option("#factor-5", "shortest first")
        assert "Inside the ranges" in page.inner_text("#flags")
        page.fill("#factor-2", "17.5")
        page.press("#factor-2", "Enter")
        setting = {"nurses": 6, "doctors": 3, "arrivals_per_hour": 17.5, "triage_minutes": 12, "beds": 25}
        setting["discipline"] = "shortest first"
        wanted = [[each.mean, each.low, each.high] for each in result.predict(setting).values()]
        np.testing.assert_allclose(shown(page), wanted, rtol=5e-7)
        assert "outside the range of arrivals_per_hour" in page.inner_text("#flags")
        page.wait_for_selector("#factors[aria-busy=false]")
        assert all(
            page.locator(".band:visible").evaluate_all("bands => bands.map((each) => each.getAttribute('d'))")
        )

        page.locator("#contour select").nth(1).select_option("triage_minutes")
        page.locator("#contour select").nth(2).select_option("cost")
        assert page.inner_text("#contour h3") == "cost over nurses and triage_minutes"
        corner = page.evaluate("document.querySelector('#contour .plot').data[0].z[0].at(-1)")
        assert corner == pytest.approx(result.predict(setting | {"triage_minutes": 3})["cost"].mean, rel=1e-9)
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_selector(f'body[data-drawn="{width}"]')
            page.evaluate("scrollTo(0, 0)")
            assert page.evaluate(FAULTS) == []


def test_a_mixture_keeps_its_sum_and_a_broken_constraint_is_marked(browser, tmp_path):
    with opened(browser, result_of("mixture")._record, tmp_path) as page:
        page.locator("input[type=range][aria-label=road]").fill("900")
        setting = page.evaluate("profiler.setting()")
        assert setting[0] == 0.9 and min(setting) >= 0 and sum(setting) == pytest.approx(1, abs=1e-13)
        assert page.inner_text("#flags") == "Inside the ranges and constraints."
        page.locator("input[type=range][aria-label=sea]").fill("800")
        assert "breaks sea <= 0.7" in page.inner_text("#flags")


def test_a_regression_too_large_for_the_page_keeps_six_digits_and_then_its_means(bare, monkeypatch):
    result = result_of("regression")
    wanted = result.predict({"speed": 2, "load": 3})["delay"]
    for room, ends in ((150, [wanted.low, wanted.high]), (50, [np.nan] * 2)):
        monkeypatch.setattr(profiler, "_ROOM", room)
        saved = packed(result)
        assert saved["outputs"][0]["polynomial"]["fits"][0].get("size") == (4 if room > 50 else None)
        [[found]] = bare.evaluate(PREDICT, [saved, [[2, 3]]])
        np.testing.assert_allclose(found[:3], [wanted.mean, *ends], rtol=5e-7)
