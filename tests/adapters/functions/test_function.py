import collections
import dataclasses
import functools
import random
import threading

import numpy as np
import pandas as pd
import pytest

import orchestrator
from tests.support import ONCE, answer, codes, listed, mean, run, run_file

Pair = collections.namedtuple("Pair", "y z")
Record = dataclasses.make_dataclass("Record", ["y", "label"])


@pytest.mark.parametrize(
    "wrap",
    [
        float,
        np.float32,
        np.array,
        lambda v: {"y": v, "text": "kept out", "undeclared": float("nan")},
        lambda v: Pair(v, 0),
        lambda v: Record(v, "a"),
        lambda v: pd.Series({"y": v}),
        lambda v: pd.DataFrame([{"y": v, "label": "a"}]),
    ],
)
def test_every_shape_of_output(wrap):
    assert mean(run(lambda seed: wrap(seed % 7))) == mean(run(lambda seed: seed % 7))


@pytest.mark.parametrize("returned", [None, "1.5", {"y": "a"}, {"y": {"a": 1}}])
def test_a_wrong_shape_never_becomes_a_value(returned):
    result = run(lambda: returned)
    assert (result.status, result.replicates) == ("failed", 0)


def test_arguments_are_plain_python():
    seen = set()

    def simulate(seed, **given):
        seen.add((type(seed), *map(type, given.values())))
        return seed % 10

    factors = {"a": (0, 1), "b": {"low": 1, "high": 9, "integer": True}, "c": {"levels": ["p", "q"]}}
    run(simulate, factors | {"d": {"levels": [True, False]}})
    assert seen == {(int, float, int, str, bool)}


def test_globals_are_seeded_and_then_put_back():
    def simulate():
        return random.random() + np.random.rand()

    random.seed(5)
    first, after = run(simulate), random.random()
    assert answer(run(simulate)) == answer(first) and first.points[0]["outputs"]["y"]["sd"] > 0
    assert after == random.Random(5).random()


def test_a_partial_an_object_and_a_renamed_seed_get_the_same_numbers():
    class Own:
        def replicate(self, inputs, streams):
            return inputs["shift"] + streams.rng.random()

    assert isinstance(Own(), orchestrator.Simulator)
    renamed = {"seed_argument": "number"}
    results = [
        run(Own(), simulator={"fixed": {"shift": 1}}),
        run(functools.partial(lambda shift, rng: shift + rng.random(), shift=1)),
        run(lambda number: 1 + np.random.Generator(np.random.PCG64(number)).random(), simulator=renamed),
    ]
    assert len(set(map(mean, results))) == 1


def test_setup_runs_once_for_each_worker(write):
    def load():
        with open("loads", "a") as file:
            file.write("x")
        return 100

    result = run(lambda context, rng: context + rng.random(), simulator={"setup": load}, workers=1)
    assert 100 < mean(result) < 101
    with open("loads") as file:
        assert file.read() == "x"


@pytest.mark.parametrize(
    ("stock", "shelf"),
    [
        ([5], lambda stock: stock),
        (np.array([5]), lambda stock: stock),
        (pd.Series([5]), lambda stock: stock),
        (collections.Counter({0: 5}), lambda stock: stock),
        (collections.deque([5]), lambda stock: stock),
        (([5], [6]), lambda stock: stock[0]),
        ({"shelf": [5], "lock": threading.Lock()}, lambda stock: stock["shelf"]),
    ],
    ids=["list", "array", "series", "counter", "deque", "in a tuple", "beside a lock"],
)
def test_an_edited_argument_does_not_reach_the_next_run(stock, shelf):
    def sell(stock):
        shelf(stock)[0] -= 1
        return shelf(stock)[0]

    assert mean(run(sell, simulator={"fixed": {"stock": stock}})) == 4 and shelf(stock)[0] == 5


def test_masked_values_are_left_out():
    assert mean(run(lambda: np.ma.masked_equal([1, -999, 3], -999))) == 2


def test_loading_numpy_is_not_counted_toward_a_timeout(write):
    source = """
        import sys, types
        f = lambda streams: "numpy.random" in sys.modules
        own = types.SimpleNamespace(replicate=lambda inputs, streams: f(streams))
    """
    for name in ("f", "own"):
        assert mean(run_file(write, source, target=f"model.py:{name}", simulator=ONCE, workers=1)) == 1


@pytest.mark.parametrize(
    ("seeds", "shared"), [("common", {"a", "b"}), ("independent", set()), (["a"], {"a"})]
)
def test_which_streams_are_common(seeds, shared):
    result = run(
        lambda x, streams: {name: streams[name].random() for name in "ab"},
        outputs={"a": {}, "b": {}},
        design=listed("x", 1, 2),
        sampling={"seeds": seeds},
    )
    assert {name for name in "ab" if mean(result, 0, name) == mean(result, 1, name)} == shared


def test_a_misspelt_stream_is_reported():
    result = run(lambda streams: streams["arrivals"].random(), sampling={"seeds": ["arivals"]})
    assert "unused-stream" in codes(result)


def test_an_ignored_seed_is_reported():
    result = run(lambda seed: random.Random(1).random(), outputs={"y": {"precision": "5%"}})
    assert "seed-ignored" in codes(result)


@pytest.mark.parametrize(
    ("returned", "is_doubted"),
    [
        ("wait, cost", True),
        ("[wait, cost]", True),
        ("np.array([wait, cost])", False),
        ("{'y': [wait, cost]}", False),
        ("[(0, wait), (1, cost)]", False),
    ],
)
def test_values_without_names_are_not_averaged_in_silence(write, returned, is_doubted):
    source = f"import numpy as np\ndef f(rng):\n    wait, cost = rng.random(), 100\n    return {returned}"
    result = run_file(write, source)
    assert codes(result) == ["unnamed-values"] * is_doubted
    assert str(result).startswith("Check this first") == is_doubted
