"""Uncertain inputs, against the exact spread of the mean. benchmarks/uncertain.py has their coverage."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import orchestrator
from orchestrator import InputError
from tests.support import ONCE, leads, listed, run

NORMAL = {"distribution": "norm", "loc": 10, "scale": 1}


def output(result, point=0):
    return result.points[point]["outputs"]["y"]


def test_the_interval_is_that_of_the_inputs_and_the_precision_is_of_the_noise():
    uncertain = {"a": NORMAL, "b": NORMAL | {"scale": 0.5}}
    result = run(
        lambda a, b, rng: a + b + 2 * rng.normal(), outputs={"y": {"precision": 0.2}}, uncertain=uncertain
    )
    found, half, shares = output(result), 1.96 * 1.25**0.5, result.uncertainty["y"]
    assert (found["low"], found["high"]) == pytest.approx((20 - half, 20 + half), abs=0.45)
    assert found["noise_low"] < 20 < found["noise_high"] <= found["mean"] + 0.2
    assert shares["inputs"] == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.1) and shares["noise"] < 0.02
    assert sum(shares["inputs"].values()) + shares["noise"] == pytest.approx(1)
    assert "Knowing a better" in str(result) and "What makes y uncertain" in result.figures()


def test_the_page_does_not_advise_runs_where_inputs_make_the_width(write):
    study = {"simulator": {"function": lambda a, rng: a + rng.normal()}, "uncertain": {"a": NORMAL}}
    orchestrator.run(study | {"outputs": {"y": {"precision": 0.3}}}, "store")
    page = Path("store/report.html").read_text(encoding="utf-8")
    assert "Knowing a better" in page and "more replicates" not in page


def test_a_skewed_mean_gets_its_own_percentiles_even_from_a_deterministic_model():
    found = output(run(lambda a: np.exp(a - 10), uncertain={"a": NORMAL}, simulator=ONCE))
    assert (found["low"], found["high"]) == pytest.approx(np.exp([-1.96, 1.96]), rel=0.02)


def test_an_input_that_does_nothing_leaves_the_noise():
    result = run(lambda a, rng: rng.normal(), outputs={"y": {"precision": 0.2}}, uncertain={"a": NORMAL})
    assert result.uncertainty["y"]["noise"] > 0.5 and "More runs would" in str(result)
    assert output(result)["high"] - output(result)["low"] < 0.7 and result.replicates < 1000


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_what_scenarios_share_cancels_in_their_difference(seeds):
    def model(x, a, b, rng):
        return 5 * a + x * b + rng.normal()

    uncertain, outputs = {"a": NORMAL, "b": NORMAL}, {"y": {"precision": 0.3}}
    result = run(
        model, None, outputs, design=listed("x", 0, 1), uncertain=uncertain, sampling={"seeds": seeds}
    )
    found = result.differences[0]["outputs"]["y"]
    assert (found["low"], found["high"]) == pytest.approx((8.04, 11.96), abs=0.7) and found["p"] is None
    assert output(result)["high"] - output(result)["low"] == pytest.approx(19.6, rel=0.08)


def test_a_resample_as_an_array_gives_the_bootstrap_interval_of_its_tail():
    data = np.random.default_rng(0).exponential(size=200)
    found = output(run(lambda x, rng: np.mean(rng.choice(x, 2000) ** 2), uncertain={"x": {"data": data}}))
    exact = stats.bootstrap([data**2], np.mean, method="percentile", random_state=0).confidence_interval
    assert (found["low"], found["high"]) == pytest.approx(exact, rel=0.06)


def test_columns_of_one_file_are_resampled_together_and_a_change_in_it_is_noticed(write, cli):
    rows = [f"{x:.3f};{x + 1:.3f}".replace(".", ",") for x in np.linspace(0, 9, 30)]
    write("seen.csv", "\n".join(["in;out", *rows]))
    write("model.py", "def f(a, b, rng): return b - a + rng.normal() / 100")
    keys = 'uncertain.{} = {{ data = "seen.csv", column = "{}", statistic = "mean" }}\n'
    head = 'simulator.function = "model.py:f"\noutputs.y = {}\n'
    study = write("s.toml", head + keys.format("a", "in") + keys.format("b", "out"))
    found = output(orchestrator.run(study, "store"))
    assert 0.98 < found["low"] < 1 < found["high"] < 1.02
    exported = list(csv.DictReader(io.StringIO(cli("export", "store").out)))
    assert all(float(row["b"]) - float(row["a"]) == pytest.approx(1) for row in exported)
    assert len({row["a"] for row in exported}) > len(exported) / 2
    assert cli("replay", "store", "--point", 1, "--replicate", 3, "--json").json["same"]
    assert cli("check", study).status == 0
    write("seen.csv", "\n".join(["in;out", *rows[1:]]))
    with pytest.raises(InputError, match="the uncertain input a"):
        orchestrator.run(study, "store")


def test_a_search_and_a_selection_are_of_the_mean_over_the_inputs():
    """The best stock for an exponential demand is ln 4 of its mean, where the mean alone would say 1."""

    def cost(x, demand):
        return x + 4 * max(demand - x, 0)

    uncertain, goal = {"demand": {"distribution": "expon"}}, {"minimize": "y"}
    best = run(cost, {"x": (0, 4)}, uncertain=uncertain, optimize=goal, stop={"max_replicates": 1000}).optimum
    assert best["factors"]["x"] + 4 * np.exp(-best["factors"]["x"]) < 1.03 * (np.log(4) + 1)
    chosen = run(
        cost, design=listed("x", 0.3, 1.4, 4), uncertain=uncertain, select=goal | {"indifference": 0.3}
    )
    found = chosen.optimum["outputs"]["y"]
    assert chosen.optimum["factors"] == {"x": 1.4} and found["high"] > 2 * found["noise_high"]


def test_sobol_indices_follow_the_distributions():
    uncertain = {"a": NORMAL, "n": {"distribution": "poisson", "mu": 3}}
    result = run(lambda a, n: a + n, uncertain=uncertain, sensitivity={"precision": 0.05}, simulator=ONCE)
    found = result.sensitivity["y"]
    assert found["total"]["n"]["low"] <= 0.75 <= found["total"]["n"]["high"]
    assert found["mean"]["low"] <= 13 <= found["mean"]["high"] and isinstance(
        result.points[0]["factors"]["n"], int
    )


def test_a_seed_keeps_its_draws():
    seen = []
    uncertain = {"a": NORMAL, "x": {"data": list(range(10))}}
    run(lambda a, x: seen.append((round(a, 6), x.tolist())) or a, uncertain=uncertain, stop={"replicates": 2})
    assert seen[0] == (9.180669, [1.0, 8.0, 8.0, 5.0, 6.0, 0.0, 2.0, 7.0, 5.0, 8.0])


@pytest.mark.parametrize(
    ("given", "tables", "message"),
    [
        ({"distribution": "normal"}, {}, "Did you mean 'norm'"),
        ({"distribution": "norm", "sd": 1}, {}, "has no parameter 'sd'. It takes loc and scale"),
        ({"distribution": "gamma"}, {}, "gamma needs a"),
        ({"distribution": "norm", "scale": -1}, {}, "does not allow scale=-1"),
        ({"data": "few.csv", "column": "minuts"}, {}, "no column 'minuts'. Did you mean 'minutes'"),
        ({"data": "few.csv", "column": "minutes"}, {}, "has 3 observations"),
        ({"data": list(range(20)), "statistic": "max"}, {}, "not an option"),
        ({}, {}, "give a distribution"),
        (NORMAL, {"factors": {"a": (0, 1)}}, "'a' is a factor too"),
        (NORMAL, {"design": listed("a", 1, 2)}, "'a' is a factor too"),
        (NORMAL, {"simulator": {"fixed": {"a": 1}}}, "'a' is uncertain too"),
        (NORMAL, {"outputs": {"y": {"quantile": 0.9}}}, "Ask for a chance"),
        (NORMAL, {"factors": {"b": (0, 1)}, "metamodel": {"kind": "linear"}}, "Remove \\[metamodel\\]"),
    ],
)
def test_bad_input_is_refused_before_any_run(write, given, tables, message):
    write("few.csv", "minutes\n1\n2\n3\n")
    with pytest.raises(InputError, match=message):
        run(lambda a, b=0: pytest.fail("it ran"), uncertain={"a": given}, **tables)


def test_a_limit_that_holds_only_on_average_leads_the_verdict():
    goal = {"minimize": "x", "indifference": 0.1, "constraints": ["y <= 9.5"]}
    result = run(lambda x, a: a - x, design=listed("x", 0, 1, 4), uncertain={"a": NORMAL}, select=goal)
    assert result.optimum["factors"] == {"x": 1} and leads(result, "limit-uncertain")
