import pytest

import orchestrator
from orchestrator import InputError
from tests.support import run


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    run(lambda x, rng: 5 + x + rng.normal(), {"x": (0, 2)}, {"y": {"precision": 0.3}}, store=folder)
    return folder


def test_the_command_and_python_predict_alike(cli, store):
    found = orchestrator.load(store).predict({"x": 0.7})["y"]
    assert found.low < 5.7 < found.high and not found.extrapolated
    assert cli("predict", store, "x=0.7", "--json").json["y"] == vars(found)


def test_extrapolation_is_flagged(cli, store):
    said = cli("predict", store, "x=9")
    assert said.status == 0 and "outside the factors' ranges" in said.err


@pytest.mark.parametrize("setting", [{}, {"z": 1}, {"x": "soon"}, {"x": float("nan")}, [1]])
def test_a_bad_setting_is_refused(store, setting):
    with pytest.raises(InputError, match="predict"):
        orchestrator.load(store).predict(setting)


def test_frames(store):
    result = orchestrator.load(store)
    frames = result.to_frames()
    assert frames["points"]["replicates"].sum() == result.replicates
    assert frames["coefficients"]["term"].tolist() == ["intercept", "x"]


def test_a_log_metamodel_never_predicts_below_zero():
    outputs = {"y": {"precision": 1, "tolerance": 9, "transform": "log"}}
    result = run(lambda x, rng: 1 + x**3 + rng.random(), {"x": (0, 2)}, outputs, metamodel={"kind": "linear"})
    assert result.predict({"x": -9})["y"].low == 0
