"""Tables as numbers, Markdown and LaTeX; the factorial plots; and one answer about a factor."""

import html
import itertools
import re

import numpy as np
import openpyxl
import pytest
from markdown_it import MarkdownIt

import orchestrator
from orchestrator import InputError
from orchestrator.views.presenters.choice import presenter_of
from tests.support import run

STUDY = """
simulator.function = "m.py:f"
factors = { a = { low = 0, high = 2 }, b = { low = 0, high = 2 }, c = { low = 0, high = 2 } }
outputs.y = {}
design = { kind = "fractional", generators = ["c = a*b"], center_points = 1 }
stop.replicates = 12
"""
MODEL = "def f(a, b, c, rng):\n    return a + rng.normal(size=99)[int(9 * a + 3 * b + c)] + rng.normal()"
ODD = ["a|b *c* _d_", "<b>&amp;</b> `e`", "[x](http://y) $z$", r"\input{f} 5% #1 ~^", "=1+1"]


def test_the_frames_and_the_workbook_have_the_results_numbers(cli, write):
    write("m.py", MODEL)
    result = orchestrator.run(write("s.toml", STUDY), "store")
    model, frames = result.metamodels["y"], result.to_frames()
    assert frames["coefficients"]["p"].tolist() == [each["p"] for each in model["coefficients"].values()]
    assert frames["tests"].iloc[0][["statistic", "df", "df2"]].tolist() == [
        model["tests"]["rao"]["statistic"],
        1,
        11,
    ]
    assert frames["cross_validation"]["t"].tolist() == [row["cross_validation_t"] for row in model["fit"]]
    assert frames["estimators"]["ewls"][1] == model["comparison"]["ewls"]["a"]["estimate"]
    assert ["a", "b*c", 1] in frames["aliases"].to_numpy().tolist()
    cli("export", "store", "--xlsx", "book.xlsx")
    book = openpyxl.load_workbook("book.xlsx")
    for name in ("coefficients", "cross_validation", "estimators"):
        header, *rows = book[name.replace("_", "-").capitalize()].values
        np.testing.assert_allclose([row[2:] for row in rows], frames[name][list(header[2:])])
    for form in ("markdown", "latex"):
        said = cli("export", "store", "--tables", form)
        assert said.out.strip() == "\n\n".join(result.tables(form).values()) and "aliased" in said.err
    row = re.search(r"\| a +\|(.*)\|", result.tables()["Coefficients of y"])[1].split("|")
    assert float(row[0]) == pytest.approx(model["coefficients"]["a"]["estimate"], abs=0.005)
    with pytest.raises(InputError, match="markdown"):
        result.tables("word")


@pytest.fixture(scope="module")
def odd():
    rng = np.random.default_rng(0)
    rows = [
        {ODD[0]: level, "x": x, ODD[3]: 1e-12 * rng.normal()}
        for level in ODD
        for x in (0, 1)
        for _ in range(4)
    ]
    return orchestrator.analyze(rows, [ODD[0], "x"], [ODD[3]], metamodel="linear")


def test_users_text_stays_text_in_markdown(odd):
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    page = parser.render("\n\n".join(odd.tables().values()))
    assert set(re.findall(r"<(\w+)", page)) == {"p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert {html.unescape(each) for each in re.findall(r"<td[^>]*>(.*?)</td>", page)} >= set(ODD)


def test_users_text_stays_text_in_latex(odd):
    own = "begin end centering caption label hline par smallskip footnotesize times linewidth"
    for table in odd.tables("latex").values():
        assert all(
            each in own.split() or each.startswith("text") for each in re.findall(r"\\([a-z]+)", table)
        )
        bare = re.sub(r"\\[&%$#_{}]", "", table)
        assert not set(re.sub(r"\$[-<\d. ]+(\\times 10\^\{-?\d+\})?\$", "", bare)) & set("%$#_^~<>|")
        assert bare.count("{") == bare.count("}")
        assert len({line.count("&") for line in bare.splitlines() if line.endswith(r"\\")}) == 1


def crossing(a, b, idle, rng):
    """On average b does nothing, and at either end of a it does much."""
    return (
        100 + 4 * a + 3 * a * b + 0.6 * a**2 * idle**2 + rng.normal(size=99)[int(20 * (a + b + 2) + 7 * idle)]
    )


@pytest.fixture(scope="module")
def modelled():
    factors, outputs = (
        dict.fromkeys(["a", "b", "idle"], (-1, 1)),
        {"y": {"precision": 0.3, "tolerance": 2, "transform": "none"}},
    )
    return run(crossing, factors, outputs, stop={"precision_of": "effects"})


def test_the_pages_effect_is_twice_the_coefficient_with_its_interval(modelled):
    presenter = presenter_of(modelled._record)
    for name, effect in presenter.effects["y"].by_factor.items():
        found, (step,) = modelled.metamodels["y"]["coefficients"][name], effect["steps"]
        expected = [2 * found[key] for key in ("estimate", "low", "high")]
        assert [step["change"][key] for key in ("mean", "low", "high")] == pytest.approx(expected)
    assert "use a=-1, b=1" in presenter.recommendation()


def test_on_a_log_scale_the_page_gives_the_starred_direction_whatever_the_misfit():
    def grows(a, b, rng):
        return 100 * np.exp(a + 0.02 * b + 0.1 * a * a) + 0.1 * rng.normal()

    outputs = {"y": {"precision": "1%", "tolerance": "30%", "transform": "log"}}
    result = run(grows, {"a": (-1, 1), "b": (-1, 1)}, outputs, metamodel={"kind": "linear"})
    assert result.metamodels["y"]["coefficients"]["b"]["low"] > 0
    effects = presenter_of(result._record).effects["y"]
    assert effects.ranked() == ["a", "b"] and "rises by its coefficient" in effects.sentence("b")


def test_the_half_normal_and_interaction_plots(modelled):
    figures, found = modelled.figures(), modelled.metamodels["y"]["coefficients"]
    dots = figures["Half-normal plot of the effects on y"].data[1:]
    sizes = sorted(abs(each["estimate"]) for each in list(found.values())[1:])
    assert [y for _, y in sorted(itertools.chain(*(zip(t.y, t.x, strict=True) for t in dots)))] == sizes
    low, high = figures["Interaction of a and b in y"].data
    gap = (high.y[-1] - high.y[0]) - (low.y[-1] - low.y[0])
    assert gap == pytest.approx(4 * found["a*b"]["estimate"]) and gap == pytest.approx(12, abs=1.2)
