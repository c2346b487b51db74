"""Model classes, nested results, and outputs that only some runs have."""

import collections
import dataclasses
import math
import random
import sys
import types

import numpy as np
import pandas as pd
import pytest
import simpy
from scipy import sparse

import orchestrator
from orchestrator import InputError
from tests.support import ONCE, answer, codes, listed, mean, means, need_package, run


class Shop:
    margin = 2

    def __init__(self, stock=1, seed=None):
        self.stock, self.random, self.sold = stock, random.Random(seed), 0

    def run(self, days=1):
        self.sold = days * self.stock
        self.books = {"profit": self.margin * self.sold}

    @property
    def waste(self):
        return 100 - self.sold


def test_the_outputs_are_the_attributes_after_run():
    design = {"points": [{"stock": 3, "days": 2, "margin": 5}]}
    result = run(Shop, None, {"sold": {}, "books.profit": {}, "waste": {}}, design=design, simulator=ONCE)
    assert [each["mean"] for each in result.points[0]["outputs"].values()] == [6, 30, 94] and Shop.margin == 2


@pytest.mark.parametrize(
    "part",
    [
        simpy.Store(simpy.Environment()),
        types.SimpleNamespace(rows=3, columns=4),
        sparse.eye(3, format="csr"),
        pd.Series([1, None], dtype="category"),
        collections.deque([simpy.Store(simpy.Environment())]),
    ],
    ids=["a store", "a grid", "a sparse matrix", "categories", "a queue"],
)
def test_what_no_output_names_cannot_fail_a_run(tmp_path, part):
    class Factory(Shop):
        def run(self):
            self.buffer, self.y = part, 4

    for name, model in (("class", Factory), ("function", lambda: {"y": 4, "more": {"buffer": part}})):
        assert mean(run(model, simulator=ONCE, store=tmp_path / name)) == 4


def test_a_result_may_have_a_field_called_items():
    for kind in (dataclasses.make_dataclass("Order", ["items"]), types.SimpleNamespace):
        result = run(lambda kind=kind: kind(items=4), None, {"items": {}}, simulator=ONCE)
        assert mean(result, output="items") == 4


def test_what_run_returns_comes_before_attributes():
    class Both(Shop):
        def run(self):
            self.sold = self.y = 1
            return {"y": 2}

    assert mean(run(Both, None, {"y": {}, "sold": {}})) == 2


def test_steps_end_early_when_the_model_says_so():
    class Counter:
        def __init__(self, until):
            self.y, self.until, self.running = 0, until, True

        def step(self):
            self.y += 1
            self.running = self.y < self.until

    assert means(run(Counter, design=listed("until", 3, 50), simulator={"steps": 10})) == [3, 10]


@pytest.mark.parametrize(
    ("methods", "simulator", "words"),
    [
        ({}, {}, "simulator.function: the class It has neither run.. nor step"),
        ({"step": lambda self: 1}, {}, "simulator.steps: .*steps = 100"),
        ({"run": lambda self: 1}, {"steps": 5}, "simulator.steps: .*no step.*Remove steps"),
        ({"run": lambda self: (yield)}, {}, "generator"),
    ],
)
def test_a_class_that_cannot_be_run(methods, simulator, words):
    with pytest.raises(InputError, match=words):
        run(type("It", (), methods), simulator=simulator)


def test_a_dataclass_that_is_its_own_result_still_works():
    @dataclasses.dataclass
    class Outcome:
        x: int
        y: int = 0

        def __post_init__(self):
            self.y = 2 * self.x

    assert means(run(Outcome, design=listed("x", 1, 4))) == [2, 8]


def test_a_mesa_model_gives_what_it_gives_by_hand():
    need_package("mesa")
    from mesa.examples import BoltzmannWealth

    seeds, by_hand = [], []
    run(lambda seed: seeds.append(seed) or seed)
    for seed in seeds:
        if scenario := getattr(sys.modules[BoltzmannWealth.__module__], "BoltzmannScenario", None):
            model = BoltzmannWealth(scenario(n=20, rng=seed))
        else:
            model = BoltzmannWealth(n=20, seed=seed)
        for _ in range(5):
            model.step()
        by_hand.append(model.datacollector.get_model_vars_dataframe()["Gini"].iloc[-1])
    result = run(BoltzmannWealth, None, {"Gini": {}}, simulator={"steps": 5, "fixed": {"n": 20}})
    assert mean(result, output="Gini") == pytest.approx(np.mean(by_hand))


def test_a_mesa_model_with_scheduled_events_gets_its_simulator():
    need_package("mesa")
    from mesa.examples import WolfSheep

    seeds, fixed = (
        [],
        {"width": 6, "height": 6, "initial_sheep": 9, "initial_wolves": 2, "grass_regrowth_time": 3},
    )
    run(lambda seed: seeds.append(seed) or seed, simulator=ONCE)
    if scenario := getattr(sys.modules[WolfSheep.__module__], "WolfSheepScenario", None):
        (model := WolfSheep(scenario(**fixed, rng=seeds[0]))).run_for(8)
    else:
        from mesa.experimental.devs import ABMSimulator

        model = WolfSheep(**fixed, seed=seeds[0], simulator=(simulator := ABMSimulator()))
        simulator.run_for(8)
    result = run(WolfSheep, None, {"Grass": {}}, simulator={"steps": 8, "fixed": fixed} | ONCE)
    assert mean(result, output="Grass") == model.datacollector.model_vars["Grass"][-1] > 0


def test_a_class_that_leaves_randomness_to_a_library_repeats_and_gets_other_numbers_there():
    class Leaky:
        def __init__(self, seed):
            self.y = random.random() - random.Random(seed).random()

        def run(self):
            pass

    assert answer(first := run(Leaky)) == answer(run(Leaky)) and first.points[0]["outputs"]["y"]["sd"] > 0.2


def test_a_seed_that_is_named_goes_into_any_keywords():
    found = run(lambda **options: options.get("seed", 0) % 97, simulator={"seed_argument": "seed"})
    assert means(found) == means(run(lambda seed: seed % 97))


def test_one_of_seed_and_rng_where_both_are_refused_and_both_where_they_are_not():
    def either(seed=None, rng=None):
        assert seed is None or rng is None
        return np.random.default_rng(seed if rng is None else rng).random()

    assert means(run(either)) == means(run(lambda rng: rng.random()))
    assert mean(run(lambda seed=None, rng=None: seed is not None and rng is not None)) == 1


@pytest.mark.parametrize(
    ("returned", "name"),
    [
        ({"a": {"b": {"c": 4}}}, "a.b.c"),
        ({"a.b": 4, "a": {"b": 5}}, "a.b"),
        ({"a": pd.Series({"x y": 4})}, "a.x y"),
        ({"a": [{"b": 3}, {"b": 4}]}, "a.1.b"),
        ({"a": {7: 4}}, "a.7"),
        (types.SimpleNamespace(a=types.SimpleNamespace(b=4)), "a.b"),
        ({"a": dataclasses.make_dataclass("A", ["b"])(4)}, "a.b"),
    ],
)
def test_a_nested_result_is_named_by_its_path(returned, name):
    assert mean(run(lambda: returned, None, {name: {}}, simulator=ONCE), output=name) == 4


def lacking(how):
    def simulate(seed, x=0):
        return {"y": x + seed % 4} | ({"side": x + seed % 10} if seed % 4 else how)

    return simulate


@pytest.mark.parametrize("how", [{}, {"side": None}, {"side": math.nan}, {"side": math.inf}])
def test_a_run_that_lacks_a_reported_output_counts_for_the_others(cli, how):
    outputs, seeds = {"y": {"precision": 0.3}, "side": {}}, []
    result = run(lacking(how), None, outputs, store="store")
    alone = run(lambda seed: seeds.append(seed) or seed % 4, None, {"y": outputs["y"]})
    found, sides = result.points[0]["outputs"], [seed % 10 for seed in seeds if seed % 4]
    assert found["y"] == alone.points[0]["outputs"]["y"] and codes(result) == ["missing-values"]
    assert (found["side"]["mean"], found["side"]["replicates"]) == (pytest.approx(np.mean(sides)), len(sides))
    assert cli("export", "store").out.count("\n") == 1 + result.replicates


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"design": listed("x", 0, 1, 2)},
        {"select": {"minimize": "y", "indifference": 0.5}},
        {"optimize": {"minimize": "y"}, "stop": {"max_replicates": 200}},
    ],
)
def test_an_output_that_some_points_never_have(tmp_path, tables):
    def simulate(x, rng):
        return {"y": x + rng.normal(), "side": rng.normal() if x > 1.2 else math.nan}

    result = run(simulate, {"x": (0, 2)}, {"y": {"precision": 0.5}, "side": {}}, store=tmp_path, **tables)
    assert "missing-values" in codes(result) and not any(point["failed"] for point in result.points)
    assert all(("side" in point["outputs"]) == (point["factors"]["x"] > 1.2) for point in result.points)
    assert "report-failed" not in (tmp_path / "log.jsonl").read_text() and str(orchestrator.load(tmp_path))


def test_a_slip_in_a_reported_outputs_name_is_still_refused():
    with pytest.raises(InputError, match="Did you mean 'side'"):
        run(lacking({}), None, {"y": {}, "sides": {}})
