"""`analyze` against R's rsm, NIST's certified values and Conover's statistic."""

import pytest

import orchestrator
from tests.support import estimates, reference


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("name", ["ChemReact1", "ChemReact", "heli", "codata"])
def test_rsm(name):
    folder, expected = reference("rsm")
    case = expected["datasets"][name]
    factors = {
        factor: {"low": c["centre"] - c["half_range"], "high": c["centre"] + c["half_range"]}
        for factor, c in case["coding"].items()
    }
    y, kind = case["response"], ["linear", "quadratic"][case["order"] - 1]
    result = orchestrator.analyze(folder / case["file"], factors, [y], metamodel=kind, intervals="classic")
    model = result.metamodels[y]
    assert estimates(result, output=y) == close(case["coefficients"])
    assert estimates(result, "se", output=y) == close(case["standard_errors"])
    assert (model["r_squared"], model["adjusted_r_squared"]) == close(
        (case["r_squared"], case["adj_r_squared"])
    )
    test = model["tests"]["lack-of-fit"]
    assert (test["statistic"], test["p"]) == close((case["lack_of_fit"]["F"], case["lack_of_fit"]["p"]))
    places = [
        pair
        for way in ("ascent", "descent")
        for pair in zip(model["paths"][way], case[f"path_{way}_full_precision"], strict=False)
    ]
    if kind == "quadratic":
        places.append((model["stationary_point"], case["stationary_point"]))
        assert model["stationary_point"]["eigenvalues"] == close(case["eigenvalues"])
        assert model["stationary_point"]["kind"] == case["stationary_point"]["kind"]
    for ours, theirs in places:
        assert ours["factors"] == close(theirs["natural"]) and ours["predicted"] == close(theirs["predicted"])


@pytest.mark.parametrize("name", ["Norris", "Pontius", "Longley", "Wampler1", "Wampler4", "Filip"])
def test_nist(name):
    folder, expected = reference("nist")
    case = expected["datasets"][name]
    result = orchestrator.analyze(
        folder / case["file"], case["predictors"], ["y"], terms=case["terms"][1:], intervals="classic"
    )
    assert estimates(result, table="natural_coefficients") == pytest.approx(
        case["coefficients"], rel=1e-7, abs=0
    )
    if case["residual_sd"]:
        assert estimates(result, "se", "natural_coefficients") == pytest.approx(
            case["standard_errors"], rel=1e-7, abs=0
        )


@pytest.mark.parametrize("name", ["three_groups", "three_groups_x110", "chickwts"])
def test_conover(name):
    folder, expected = reference("conover")
    case = expected["datasets"][name]
    result = orchestrator.analyze(folder / case["file"], ["group"], ["y"], metamodel="none")
    found, exact = result.diagnostics["y"]["equal-variances"], case["exact_arithmetic"]
    assert (found["statistic"], found["p"]) == close((exact["statistic"], exact["p"]))
