import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import orchestrator
from benchmarks import models
from orchestrator import InputError
from tests.support import codes, estimates, run


def table(surface, noise=0.1, m=8, levels=(1, 2, 3, 4), seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        [(a, b, r) for a in levels for b in levels for r in range(m)], columns=[*"ab", "replicate"]
    )
    return frame.assign(y=surface(frame.a, frame.b) + noise * rng.normal(size=len(frame)))


def analyze(frame, **options):
    return orchestrator.analyze(frame, ["a", "b"], ["y"], **options)


def test_natural_coefficients_predictions_and_f_tests_agree_with_statsmodels():
    frame = table(lambda a, b: a * b - a * a, 1).sample(frac=0.7, random_state=0)
    result = analyze(frame, metamodel="quadratic", intervals="classic")
    theirs = smf.ols("y ~ a + b + I(a*b) + I(a**2) + I(b**2)", frame).fit()
    assert list(estimates(result, table="natural_coefficients").values()) == pytest.approx(
        theirs.params.tolist()
    )
    found, at = result.predict({"a": 1.5, "b": 3.2})["y"], pd.DataFrame({"a": [1.5], "b": [3.2]})
    assert [found.low, found.high] == pytest.approx(theirs.get_prediction(at).conf_int()[0])
    assert result.test_terms("y", ["a^2", "b^2"])["statistic"] == pytest.approx(
        theirs.f_test(np.eye(6)[4:]).fvalue
    )


def test_rank_regression_is_ols_on_the_ranks():
    frame = table(lambda a, b: np.exp(a) - b**3, 1, m=1)
    ours = analyze(frame, metamodel="linear", estimator="rank").metamodels["y"]["r_squared"]
    assert ours == pytest.approx(smf.ols("y ~ a + b", frame.rank()).fit().rsquared)


@pytest.mark.parametrize(
    ("surface", "kind"),
    [
        (lambda a, b: -((a - 2) ** 2) - (b - 9) ** 2, "maximum"),
        (lambda a, b: (a - 2) ** 2 + (b - 9) ** 2, "minimum"),
        (lambda a, b: (a - 2) * (b - 9), "saddle"),
        (lambda a, b: (a - b) ** 2, "ridge"),
    ],
)
def test_canonical_analysis(surface, kind):
    found = analyze(table(surface, 0, m=1), metamodel="quadratic").metamodels["y"]["stationary_point"]
    assert (found["kind"], found["inside"]) == (kind, kind == "ridge")
    assert found["factors"] == pytest.approx({"a": 2.5, "b": 2.5} if kind == "ridge" else {"a": 2, "b": 9})


def test_own_terms():
    result = analyze(
        table(lambda a, b: 1 + 2 * a / b - np.log(a) + b**3, 0, m=1), terms=["a/b", "log(a)", "b^3"]
    )
    assert list(estimates(result, table="natural_coefficients").values()) == pytest.approx([1, 2, -1, 1])


def test_a_log_predicts_the_mean_and_not_the_median():
    frame = table(lambda a, b: np.exp(a - b), 0, m=500)
    frame["y"] *= np.random.default_rng(0).exponential(size=len(frame))
    found = analyze(frame, metamodel="linear", transform="log").predict({"a": 3, "b": 2})["y"]
    assert found.low < np.e < found.high < 1.1 * found.low


def test_box_cox_finds_the_power():
    result = analyze(table(lambda a, b: (a + b) ** 2), metamodel="linear", transform="box-cox")
    assert result.metamodels["y"]["box_cox"]["power"] == pytest.approx(0.5, abs=0.05)
    assert result.predict({"a": 2.5, "b": 2.5})["y"].mean == pytest.approx(25, abs=0.1)


def test_kriging():
    frame = table(lambda a, b: np.sin(2 * a) + b, levels=np.linspace(1, 4, 7))
    found = analyze(frame, metamodel="kriging").predict({"a": 2.2, "b": 3.1})["y"]
    assert found.low < np.sin(4.4) + 3.1 < found.high < found.low + 0.3


def test_an_outlier_is_kept_and_named_with_its_seed():
    frame = table(lambda a, b: a + b).assign(seed=lambda f: 1000 + f.index)
    frame.loc[17, "y"] = 99
    result = analyze(frame)
    assert "outliers" in codes(result) and result.replicates == len(frame)
    assert result.diagnostics["y"]["outliers"]["replicates"][0]["seed"] == 1017


def test_diagnostics_tell_good_data_from_bad():
    good = table(lambda a, b: a + b, m=30)
    bad = good.assign(y=good.a**2 * np.random.default_rng(0).exponential(size=len(good)))
    for check in ("normality", "equal-variances"):
        assert [analyze(frame).diagnostics["y"][check]["ok"] for frame in (good, bad)] == [True, False]


def test_squared_ranks_keep_their_level():
    frames = (table(lambda a, b: a, m=30, levels=(1, 2), seed=seed) for seed in range(150))
    p = [analyze(frame, metamodel="none").diagnostics["y"]["equal-variances"]["p"] for frame in frames]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_aliased_terms_are_named():
    with pytest.raises(InputError, match=r"b .* a"):
        analyze(table(lambda a, b: a).assign(b=lambda f: 2 * f.a), metamodel="linear")


def test_too_few_replicates_for_egls():
    result = analyze(table(lambda a, b: a), seeds="common", metamodel="linear", estimator="egls")
    assert result.metamodels["y"]["estimator"] == "ols" and "more replicates (8) than points (16)" in str(
        result.warnings
    )


@settings(max_examples=250)
@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 2), st.sampled_from([0, 1, 1, 2.5, -3, 1e9, None])),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from(["auto", "linear", "quadratic", "kriging", "none"]),
    st.sampled_from(["ols", "ewls", "egls", "ridge", "robust", "rank"]),
    st.sampled_from(["auto", "auto", "t", "classic", "jackknife"]),
    st.sampled_from(["auto", "log", "box-cox"]),
    st.sampled_from(["common", "independent"]),
    st.sampled_from([None, "10%"]),
)
def test_any_small_table_gets_an_answer_or_a_reason(
    rows, metamodel, estimator, intervals, transform, seeds, tolerance
):
    if metamodel == "kriging":
        estimator, intervals = "ols", "auto"
    options = {"metamodel": metamodel, "estimator": estimator, "intervals": intervals, "transform": transform}
    try:
        result = analyze(
            [dict(zip("aby", row, strict=True)) for row in rows], seeds=seeds, tolerance=tolerance, **options
        )
    except InputError:
        return
    assert not re.search(r"(?i)\bnan\b", f"{json.dumps(result.to_dict(), allow_nan=False)} {result}")
    assert all(
        each["estimate"] is not None
        for model in result.metamodels.values()
        for each in model["coefficients"].values()
    )


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_an_export_gives_the_studys_coefficients(cli, write, seeds):
    def simulate(x, rule, seed):
        return x * x + len(rule) + (1 + x) * models.correlated_normal(seed, 0.5, x, len(rule))

    factors = {"x": (0, 2), "rule": {"levels": ["=1+1", "b"]}}
    options = {"metamodel": {"kind": "quadratic"}, "sampling": {"seeds": seeds}}
    live = run(simulate, factors, {"y": {"precision": 0.5}}, store="store", **options)
    text = cli("export", "store").out
    assert text.startswith("x,rule,replicate,seed,y") and ",'=1+1," in text and ",=" not in text
    flags = ("--factors", "x,rule", "--outputs", "y", "--metamodel", "quadratic", "--seeds", seeds, "--json")
    found = cli("analyze", write("rows.csv", text), *flags).json["metamodels"]["y"]["coefficients"]
    for key in ("estimate", "se"):
        assert {term: each[key] for term, each in found.items()} == pytest.approx(
            estimates(live, key), abs=1e-12
        )


def test_a_forgotten_factor_is_noticed():
    frame = table(lambda a, b: a + b)
    assert "table-read" in codes(orchestrator.analyze(frame, ["a"], ["y"]))
    assert "table-read" not in codes(analyze(frame))


def test_a_tolerated_misfit_is_in_the_predictions_interval():
    result = analyze(table(lambda a, b: 50 + 0.3 * a * a), metamodel="linear", tolerance="5%")
    found = result.predict({"a": 2, "b": 2})["y"]
    assert found.valid and found.low < 51.2 < found.high


@pytest.mark.slow
def test_box_cox_predictions_allow_for_the_estimated_power():
    frames = (table(lambda a, b: (a + b) ** 2, 1, seed=seed) for seed in range(150))
    found = [
        analyze(f, metamodel="linear", transform="box-cox").predict({"a": 4, "b": 4})["y"] for f in frames
    ]
    assert np.mean([each.low < 64 < each.high for each in found]) >= 0.92


def test_robust_regression_gives_way_on_an_indicator():
    frame = table(lambda a, b: 0 * a, 1).assign(y=lambda f: f.y > 0.8)
    result = analyze(frame, metamodel="linear", estimator="robust")
    assert "estimator-changed" in codes(result) and estimates(result)["intercept"] == pytest.approx(
        frame.y.mean()
    )
