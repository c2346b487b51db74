"""Libraries that keep the seed or the settings in a way of their own."""

import importlib.util
import random
import tomllib

import pytest

import orchestrator
from tests.support import ONCE, answer, codes, listed, means, need_package, run, run_file

SALABIM = """
    import salabim as sim

    def f(x, {parameter}):
        env = sim.Environment({argument})
        return {{"y": x * sim.Uniform(0, 1{stream}).sample()}}
"""


@pytest.mark.parametrize(
    ("parameter", "argument", "stream"),
    [("", "", ""), ("seed", "random_seed=seed", ""), ("streams", "", ", randomstream=streams.python('a')")],
)
@pytest.mark.slow
def test_salabim_follows_the_seed(write, parameter, argument, stream):
    need_package("salabim")
    source = SALABIM.format(parameter=parameter, argument=argument, stream=stream)
    result = run_file(write, source, design=listed("x", 1, 3))
    assert result.points[0]["outputs"]["y"]["sd"] > 0.15 and "fixed-seed" not in codes(result)
    assert means(result)[1] == pytest.approx(3 * means(result)[0])
    assert answer(run_file(write, source, design=listed("x", 1, 3), workers=1)) == answer(result)


@pytest.mark.slow
def test_a_seed_written_into_salabim_is_named(write):
    need_package("salabim")
    source = SALABIM.format(parameter="", argument="random_seed=7", stream="")
    result = run_file(write, source, design=listed("x", 1, 3))
    assert any("line 5" in each["message"] for each in result.warnings if each["code"] == "fixed-seed")


def test_a_stream_as_pythons_generator():
    one, other = orchestrator.Streams(5), orchestrator.Streams(5)
    assert isinstance(one.python("a"), random.Random) and one.python("a") is one.python("a")
    other.python("b").random()
    assert one.python("a").random() == other.python("a").random() != one.python("b").random()


SCENARIO = """
    import mesa
    from mesa.experimental.scenarios import Scenario

    class Town(Scenario):
        size: float = 1.0

    class Model(mesa.Model):
        def __init__(self, scenario{declared}):
            super().__init__(scenario=scenario or Town())
            self.y, self.noise = self.scenario.size, self.random.random() + self.rng.random()
"""


def need_scenarios():
    need_package("mesa")
    if not importlib.util.find_spec("mesa.experimental.scenarios"):
        pytest.skip("this Mesa has no scenarios; .ci/newest runs the test")


@pytest.mark.parametrize("declared", ["=None", ": Town"])
@pytest.mark.parametrize("name", ["size", "scenario.size", "Town.size"])
def test_a_mesa_scenario_gets_the_settings_and_the_seed(write, declared, name):
    need_scenarios()
    keys = {"target": "model.py:Model", "design": listed(name, 2, 5), "simulator": {"steps": 1}}
    source, outputs = SCENARIO.format(declared=declared), {"y": {}, "noise": {}}
    result = run_file(write, source, None, outputs, **keys)
    first, second = means(result, "noise")
    assert means(result) == [2, 5] and first == second and result.points[0]["outputs"]["noise"]["sd"] > 0.2


def test_mesas_own_example_takes_its_settings_by_name():
    need_package("mesa")
    target, keys = "mesa.examples.basic.schelling.model:Schelling", ONCE | {"steps": 3}
    result = run(target, None, {"pct_happy": {}}, design=listed("homophily", 0.0, 0.95), simulator=keys)
    content, hard_to_please = means(result, "pct_happy")
    assert content == 100 and hard_to_please < 20


@pytest.mark.parametrize("head", ["name, rng", "rng, name=1"])
def test_init_does_not_vary_a_label(write, cli, head):
    write("m.py", f"def f({head}, rate=2.0):\n    return dict(run=name, wait=rng.exponential(rate))")
    study = tomllib.loads(cli("init", "m.py:f", "--question", "precise").out)
    assert list(study["factors"]) == ["rate"] and list(study["outputs"]) == ["wait"]
