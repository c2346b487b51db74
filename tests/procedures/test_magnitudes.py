"""Very small and very large outputs give the right answer, or a true refusal."""

import pytest

import orchestrator
from orchestrator import InputError
from tests.support import codes, listed, run

X, PRECISE = {"x": (0, 2)}, {"y": {"precision": "10%"}}
KINDS = {
    "scenarios": {"outputs": PRECISE, "design": listed("x", 0, 1)},
    "a metamodel": {"factors": X, "outputs": PRECISE},
    "predictions": {"factors": X, "outputs": PRECISE, "stop": {"precision_of": "predictions"}},
    "a quantile": {"design": listed("x", 0), "outputs": {"q": {"of": "y", "quantile": 0.5}}},
    "a formula": {"design": listed("x", 0), "outputs": {"q": {"formula": "y * (1 + x)"}}},
    "a search": {"factors": X, "optimize": {"minimize": "y"}, "stop": {"max_replicates": 30}},
    "a screening": {"factors": X, "screen": {}},
    "sensitivity": {"factors": X, "sensitivity": {"precision": 0.4}},
}


def scaled(unit):
    return lambda x, rng: {"y": unit * (3 + x + rng.exponential())}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("unit", [1e-170, -1e-75])
@pytest.mark.parametrize("kind", KINDS)
def test_a_tiny_output_is_refused(kind, unit):
    with pytest.raises(InputError, match="under 1e-60"):
        run(scaled(unit), **KINDS[kind])


@pytest.mark.parametrize("unit", [1e-59, 1e58])
def test_just_within_the_limits_the_answer_is_the_usual_one(unit):
    usual, found = (run(scaled(each), **KINDS["scenarios"]).points[1]["outputs"]["y"] for each in (1, unit))
    assert {key: value / unit for key, value in found.items()} == pytest.approx(usual)


def steep(x, rng):
    return 10.0**-x * (1 + rng.random())


def test_one_tiny_setting_gets_no_interval_and_the_others_keep_theirs():
    result = run(steep, None, {"y": {"precision": 0.2}}, design=listed("x", 0, 170))
    large, tiny = (point["outputs"]["y"] for point in result.points)
    assert large["low"] < 1.5 < large["high"] and tiny["mean"] == pytest.approx(1.5e-170, 0.2, 0)
    assert (tiny["low"], tiny["high"]) == (None, None) and codes(result) == ["too-small"]
    with pytest.raises(InputError, match="at x=170"):
        run(steep, None, PRECISE, design=listed("x", 0, 170))


@pytest.mark.parametrize("wrap", [float, lambda value: [1.0, value]])
def test_a_huge_output_is_called_too_large(wrap):
    try:
        said = run(lambda rng: {"y": wrap(1e161 * (1 + rng.random()))}).reason
    except InputError as error:
        said = str(error)
    assert "over the 1e+60" in said and "finite" not in said


@pytest.mark.parametrize(("unit", "words"), [(1e-170, "under 1e-60"), (1e161, r"1e\+60 or more")])
def test_a_table_is_held_to_the_same_limits(unit, words):
    with pytest.raises(InputError, match=words):
        orchestrator.analyze({"y": [unit * value for value in (1, 2, 4)]}, [], ["y"])


def test_a_formula_that_grows_too_large_is_refused():
    with pytest.raises(InputError, match=r"under 1e\+60"):
        outputs = {"q": {"formula": "y ** 4"}}
        run(lambda rng: {"y": 1e40 * (1 + rng.random())}, None, outputs, stop={"max_replicates": 40})
