"""A generator that starts the same in every run is named, however it was made, and no other is."""

import copy
import pickle
import random
import sys
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator
from benchmarks.generators import CLEAN, FIXED, LINE, source
from orchestrator.adapters.starts import Starts
from tests.support import answer, codes, listed, mean, run, run_file


def fixed_seeds(result):
    found = result["warnings"] if isinstance(result, dict) else result.warnings
    return [each["message"] for each in found if each["code"] == "fixed-seed"]


@pytest.mark.parametrize("form", FIXED)
def test_a_fixed_seed_is_named_by_its_line(write, form):
    result = run_file(write, source(FIXED[form]), design=listed("x", 1, 2))
    (message,) = fixed_seeds(result)
    assert f"model.py, line {LINE}" in message and result.reason.startswith(message[:40])


@pytest.mark.parametrize("form", CLEAN)
def test_other_generators_raise_no_alarm(write, form):
    result = run_file(write, source(CLEAN[form]), design=listed("x", 1, 2))
    assert result.status == "converged" and not fixed_seeds(result)


@pytest.mark.parametrize("form", ["default_rng", "a seed made from a factor"])
@pytest.mark.slow
def test_check_finds_it_too(write, cli, form):
    write("model.py", source(FIXED[form]))
    write("s.toml", 'simulator.function = "model.py:f"\ndesign.points = [{x = 1}, {x = 2}]\noutputs.y = {}')
    assert f"line {LINE}" in fixed_seeds(cli("check", "s.toml", "--json").json)[0]


def test_it_is_found_where_each_setting_has_a_single_run(write):
    factors, model = {"x": (0, 1)}, source(FIXED["random.Random"])
    assert fixed_seeds(run_file(write, model, factors, sensitivity={"precision": 0.4}))


def test_workers_and_resuming_do_not_change_the_finding(write):
    model, design = source(FIXED["RandomState"]), listed("x", 1, 2)
    alone = run_file(write, model, design=design)
    assert answer(run("model.py:f", design=design, store="s", workers=2)) == answer(alone)
    again = run("model.py:f", design=design, store="s", stop={"max_replicates": 500})
    assert again.execution["runs"] == 0 and fixed_seeds(again) == fixed_seeds(alone) != []


def test_what_each_worker_builds_once_is_no_fault(write):
    model = source(CLEAN["a cache"]).replace(
        "    return {", "    __import__('time').sleep(0.1)\n    return {"
    )
    assert not fixed_seeds(run_file(write, model, design=listed("x", 1), workers=3))


def test_a_common_stream_is_not_taken_for_a_fixed_one():
    def simulate(x, streams):
        return np.random.default_rng(streams["a"].integers(2**31)).random() + streams["b"].random()

    result = run(
        simulate, design=listed("x", *range(130)), sampling={"seeds": ["a"]}, stop={"min_replicates": 3}
    )
    assert not fixed_seeds(result)


NETWORK = """
    import numpy as np
    def build():
        return np.random.default_rng(7).random(5)
    def f(rng, slip=False):
        return build().sum() + rng.normal() + (slip and np.random.default_rng(8).random())
"""


@pytest.mark.parametrize("name", ["build", "model.py:4"])
def test_a_study_can_declare_what_it_holds_fixed(write, name):
    result = run_file(write, NETWORK, simulator={"held_fixed": [name]})
    assert not fixed_seeds(result) and "model.py, line 4" in result.reason
    (other,) = fixed_seeds(run("model.py:f", simulator={"held_fixed": [name], "fixed": {"slip": True}}))
    assert "model.py, line 6" in other and "line 4" not in other


def test_the_mend_for_a_seed_among_the_settings_works(write):
    model = """
        import dataclasses, random, numpy as np
        @dataclasses.dataclass
        class Plan:
            base_seed: int = 3
        def f(plan: Plan):
            return np.random.default_rng(plan.base_seed).normal(10) + random.random()
    """
    assert 'seed_argument = "plan.base_seed"' in fixed_seeds(run_file(write, model))[0]
    result = run("model.py:f", None, {"y": {"precision": 0.1}}, simulator={"seed_argument": "plan.base_seed"})
    assert not codes(result) and mean(result) == pytest.approx(10.5, abs=0.15)


def test_a_library_with_a_generator_of_its_own_is_heard(monkeypatch):
    torch = types.ModuleType("torch")
    torch.manual_seed = plain = lambda seed: None
    monkeypatch.setitem(sys.modules, "torch", torch)
    assert fixed_seeds(run(lambda rng: torch.manual_seed(0) or rng.random()))
    assert not fixed_seeds(run(lambda seed: torch.manual_seed(seed) or seed))
    assert torch.manual_seed is plain


def draws(seed):
    np.random.seed(seed)
    random.seed(seed)
    made = np.random.default_rng(seed), np.random.RandomState([seed, 1]), random.Random(str(seed))
    made += (copy.deepcopy(made[0]), pickle.loads(pickle.dumps(made[2])), np.random, random)
    return [each.random() for each in made]


@given(st.integers(0, 2**32 - 1))
def test_listening_changes_no_random_number_and_leaves_nothing_behind(seed):
    before, code, starts = draws(seed), random.Random.seed.__code__, Starts()
    starts.begin(1, 0.0)
    heard = draws(seed)
    assert len(starts.end()) >= 7
    starts.close()
    assert heard == before and random.Random.seed.__code__ is code


def test_python_streams_are_pinned_and_apart():
    streams = orchestrator.Streams(12345, {"a": 9})
    assert streams.python("b") is streams.python("b") and isinstance(streams.python("b"), random.Random)
    assert streams.python("a").random() == orchestrator.Streams(9).python("a").random()
    assert [orchestrator.Streams(12345).python(name).getrandbits(32) for name in "ab"] == [
        3230084630,
        3517736404,
    ]


def test_a_python_stream_can_be_the_common_one():
    def simulate(x, streams):
        return x + streams.python("a").random() + 0 * streams.python("b").random()

    result = run(simulate, design=listed("x", 1, 2), sampling={"seeds": ["a"]})
    assert "unused-stream" not in codes(result) and mean(result, 1) - mean(result) == pytest.approx(1)
