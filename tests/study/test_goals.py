import csv
import io

import pytest

import orchestrator
from orchestrator.errors import InputError
from orchestrator.running import prepared
from orchestrator.study.limit import Limit
from tests.support import ONCE, answer, run

STAFF = {name: {"low": 1, "high": 6, "integer": True} for name in ("nurses", "doctors")}
RUNS = []


def clinic(nurses, doctors, shift="day", rng=None):
    RUNS.append(nurses)
    return {"wait": 30 / nurses + 20 / doctors + rng.normal(), "cost": 90.0 * nurses, "fill-rate": 0.9}


def opaque(nurses, doctors, rng):
    return dict(clinic(nurses, doctors, rng=rng))


def planned(function=clinic, factors=STAFF, **tables):
    with prepared({"simulator": {"function": function}, "factors": factors, **tables}) as (plan, first, _):
        return plan, first


def search(*constraints, minimize="wait"):
    return {"optimize": {"minimize": minimize, "constraints": list(constraints)}}


@pytest.mark.parametrize(
    "name", ["fill rate", "fill-rate", "wait (min)", "wait.mean", "q[0]", "cost/day", "nurses busy", "bed #1"]
)
def test_an_odd_name_is_still_a_name(name):
    plan, _ = planned(opaque, **search(f"{name}>=.95", minimize=name))
    assert (plan.limits, plan.outputs, plan.formulas) == ([Limit(name, -1, 0.95)], (name,), ())


@pytest.mark.parametrize(
    "text",
    ["nurses+doctors<=7", "7 ≥ nurses + doctors", "nurses + doctors =< 14 / 2", "nurses\u00a0− 7 ≤ −doctors"],
)
@pytest.mark.parametrize("table", ["design", "optimize"])
def test_a_rule_means_the_same_however_it_is_typed(text, table):
    tables = search()
    tables.setdefault(table, {})["constraints"] = [text]
    plan, _ = planned(**tables)
    assert not plan.limits and not plan.rules.broken_by({"nurses": 3, "doctors": 4})
    assert plan.rules.broken_by({"nurses": 4, "doctors": 4}) == [text]


def test_formulas_of_outputs_become_outputs():
    plan, _ = planned(**search("wait <= cost + 1", "2 < cost / nurses <= 400", "`fill-rate` > 0"))
    assert [(c.output, c.sign, c.bound, str(c)) for c in plan.limits[:3]] == [
        ("wait - (cost + 1)", 1, 0, "wait <= cost + 1"),
        ("cost / nurses", -1, 2, "2 < cost / nurses"),
        ("cost / nurses", 1, 400, "cost / nurses <= 400"),
    ]
    assert plan.sources(plan.outputs) == ("wait", "cost", "fill-rate") and not plan.rules


@pytest.mark.parametrize("objective", ["nurses", "wait + 3 * max(nurses, 2)"])
def test_an_objective_is_reported_exported_and_loaded(cli, tmp_path, objective):
    goal = {"minimize": objective, "indifference": 1, "constraints": ["nurses + doctors == 5"]}
    result = run(clinic, STAFF, {"wait": {}}, store=tmp_path / "s", select=goal)
    best = result.optimum
    truth = eval(objective, {"wait": best["outputs"]["wait"]["mean"], **best["factors"]})
    assert best["outputs"][objective]["mean"] == pytest.approx(truth) and len(result.points) == 4
    assert (
        answer(orchestrator.load(tmp_path / "s")) == answer(result) and (tmp_path / "s/report.html").exists()
    )
    header, first, *_ = csv.reader(io.StringIO(cli("export", tmp_path / "s").out))
    assert header.count(objective) == 1 and float(first[header.index(objective)])
    assert objective in set(result.to_frames()["points"]["output"])


@pytest.mark.parametrize(("text", "value"), [("a/b", 2), ("a - b", 3), ("x - y", 7), ("x/y", 8)])
def test_the_first_runs_settle_whether_it_is_a_name(tmp_path, text, value):
    def model(nurses, doctors):
        return dict(zip(["a", "b", " - ".join("xy"), "/".join("xy")], [6, 3, 7, 8], strict=True))

    goal = {"minimize": text, "indifference": 1}
    for store in [tmp_path / "s"] * 2 if text == "x - y" else [None]:
        result = run(model, STAFF, {}, store=store, simulator=dict(ONCE), select=goal)
        assert result.optimum["outputs"][text]["mean"] == value


@pytest.mark.parametrize(("text", "value"), [("wait-1", 20), ("wait-2", 7), ("wait - class 1", 30)])
def test_a_name_that_is_returned_wins_over_a_formula_of_declared_ones(text, value):
    def model(nurses, doctors):
        return {"wait" + tail: each for tail, each in (("", 9), ("-1", 20), (" - class 1", 30))}

    result = run(
        model, STAFF, {"wait": {}}, simulator=dict(ONCE), select={"minimize": text, "indifference": 1}
    )
    assert result.optimum["outputs"][text]["mean"] == value


def test_an_unknown_name_ends_the_first_runs_where_the_source_does_not_tell():
    with pytest.raises(InputError, match="'wiat' is not a factor.*Did you mean 'wait'"):
        run(opaque, STAFF, {}, **search(minimize="wiat + 2 * nurses"))


def starting(**starts):
    return {
        "factors": {name: STAFF[name] | ({"start": starts[name]} if name in starts else {}) for name in STAFF}
    }


SHIFT = {"factors": STAFF | {"shift": {"levels": ["day", "night"]}}}
SELECT = {"minimize": "cost", "indifference": 1, "constraints": ["wait <= 9"]}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (search("nurses + doctors > 12"), "optimize.constraints: no setting meets.*from 1 to 6"),
        (search("nurses < doctors") | starting(nurses=3, doctors=3), "start.*breaks.*nurses < doctors"),
        (search("nurses < doctors") | starting(nurses=6), "start.*nurses=6.*nurses < doctors"),
        (search(minimize="2 * nurses + docters") | {"function": opaque}, "Did you mean 'doctors'.*declare"),
        (search("wait + 2 * overtime <= 3"), "'overtime' is not a factor.*does not return"),
        (search(minimize="3 * nurses +"), "optimize.minimize.*not a formula"),
        (search(minimize="3 * nurses"), "nothing to simulate"),
        (search("wait == 3"), "never be shown to equal"),
        (search("wait <= 5%"), "'5%'.*not a formula"),
        (search("wait <= 1e999"), "finite"),
        (search("wait"), "not a constraint"),
        (search("nurses > 1 and nurses < 4"), "entry of its own"),
        (search("wait <= 2,5"), "with a point"),
        (search("nurses != 3"), "not equal"),
        (search("shift == 'day'") | SHIFT, "levels of shift are not all numbers"),
        (search(minimize="wait + shift") | SHIFT, "levels of shift are not all numbers"),
        (search() | {"factors": {"shift": {"levels": ["day", "night"], "start": "nihgt"}}}, "start.*'night'"),
        (search() | {"factors": {"nurses": {"low": 1, "high": 2, "start": "x"}}}, "nurses.start.*number"),
        (search() | {"design": {"constraints": ["nurse < 3"]}}, "'nurse' is not a factor.*'nurses'"),
        ({"outputs": {"wait": {}}, "design": {"constraints": ["wait < 3"]}}, "'wait' is an output"),
        (
            {
                "outputs": {"wait": {}},
                "design": {"constraints": ["nurses > 2"], "points": [dict.fromkeys(STAFF, 2)]},
            },
            "design.points: nurses=2, doctors=2 breaks",
        ),
        ({"select": SELECT | {"margin": {"wiat": 1}}}, "select.margin.*Did you mean 'wait'"),
        ({"select": SELECT | {"margin": {"wait": -1}}}, "select.margin.wait.*positive"),
    ],
)
def test_a_mistake_is_refused_before_any_run(tables, words):
    RUNS.clear()
    with pytest.raises(InputError, match=words):
        planned(**tables)
    assert not RUNS


def test_a_start_may_be_a_level():
    factor = orchestrator.Study(
        simulator={"function": clinic}, factors={"x": {"levels": ["a", "b"], "start": "B"}}
    )
    assert factor.factors["x"].start == "b"


@pytest.mark.parametrize(
    ("keys", "rule", "size"),
    [
        ({"low": 0, "high": 500, "integer": True}, "a + b + c == 6", 28),
        ({"low": 0, "high": 1}, "a + b + c == 1", 15),
        ({"low": 0.1, "high": 0.8}, "a + b + c == 1", 15),
        ({"low": 0.1, "high": 0.7}, "a + b + c == 1", 14),
        ({"low": 0, "high": 1}, "a < b <= c", 20),
    ],
)
def test_a_selection_compares_the_allowed_settings(keys, rule, size):
    goal = {"minimize": "y", "indifference": 1, "constraints": [rule]}
    plan, first = planned(lambda a, b, c: 0, dict.fromkeys("abc", keys), select=goal)
    assert len(first) == size and not any(map(plan.rules.broken_by, first))
