import json
import re

import numpy as np
import pytest

import orchestrator
from orchestrator.campaign import first_design
from orchestrator.errors import InputError, SimorchError
from orchestrator.running import prepared
from orchestrator.space.region import Region
from orchestrator.space.rules.rules import Rules
from orchestrator.space.space import Axis, Space
from tests.support import ONCE, answer, codes, estimates, run

UNIT = dict.fromkeys("abc", (0, 1))
WHOLE = dict.fromkeys("abc", {"low": 1, "high": 6, "integer": True})
SHARES = "a + b + c == 1"
PRECISE = {"y": {"precision": 0.15}}


def truth(a, b, c):
    return 10 + 2 * a - b + 3 * c + 4 * a * b - 3 * b * c


def obeying(rule):
    """It fails the study at a setting that breaks the rule, as a user's own check would have it."""
    test = compile(re.sub("(.*)==(.*)", r"abs(\1 - \2) < 1e-12", rule), "rule", "eval")

    def model(a, b, c, rng):
        assert eval(test, {"a": a, "b": b, "c": c})
        return truth(a, b, c) + rng.normal(0, 0.2 + a / 50)

    return {"function": model, "max_failures": 0}


def study(rule, factors=UNIT, outputs=PRECISE, design=None, **tables):
    design = {"constraints": [rule], **(design or {})}
    return run(None, factors, outputs, simulator=obeying(rule), design=design, **tables)


@pytest.mark.parametrize(
    ("design", "kind", "rule", "factors"),
    [
        ("auto", "auto", "a < b", UNIT),
        ("auto", "kriging", "a * b + c <= 0.3", UNIT),
        ("auto", "quadratic", "a + b + c <= 1", dict.fromkeys("abc", (0, 100))),
        ("auto", "auto", "a + b + c == 7", WHOLE),
        ("factorial", "interactions", "a + b <= 0.3", UNIT),
        ("fractional", "quadratic", SHARES, UNIT),
        ("plackett-burman", "auto", "a < b < c", WHOLE),
        ("central-composite", "kriging", "a + b == 1", UNIT),
        ("box-behnken", "quadratic", "a + b <= c", UNIT),
        ("grid", "interactions", "a <= 2 * b", UNIT),
        ("latin-hypercube", "quadratic", "a**2 + b**2 >= 0.5", UNIT),
    ],
)
def test_no_run_breaks_a_rule(design, kind, rule, factors):
    result = study(rule, factors, design={"kind": design}, metamodel={"kind": kind})
    assert result.status == "converged" and result.metamodels["y"]["valid"]
    assert "failed-replicates" not in codes(result)
    assert ("design-moved" in codes(result)) == (design not in ("auto", "grid", "latin-hypercube"))


@pytest.mark.parametrize(
    "metamodel",
    [{"kind": "auto"}, {"kind": "interactions"}, {"kind": "kriging"}, {"terms": [*"abc", "a*b", "b*c"]}],
)
def test_predictions_on_a_simplex(metamodel):
    result = study(SHARES, metamodel=metamodel)
    assert result.status == "converged" and ("terms-left-out" in codes(result)) != (
        "kriging" in metamodel.values()
    )
    for row in [*np.eye(3), *np.random.default_rng(0).dirichlet([1, 1, 1], 12)]:
        found = result.predict(dict(zip("abc", row, strict=True)))["y"]
        assert found.low < truth(*row) < found.high < found.low + 0.8 and not found.extrapolated


def test_an_effect_is_against_the_last_share():
    result = run(
        lambda a, b, c, rng: 5 * a + 2 * b + c + rng.normal(0, 0.1),
        UNIT,
        {"y": {"precision": 0.05}},
        design={"constraints": [SHARES]},
        sampling={"seeds": "independent"},
        stop={"precision_of": "effects"},
    )
    assert estimates(result, table="natural_coefficients") == pytest.approx(
        {"intercept": 1, "a": 4, "b": 1}, abs=0.1
    )


def test_listed_shares_get_a_metamodel_without_declared_factors():
    points = [{"a": a / 4, "b": b / 4, "c": 1 - (a + b) / 4} for a in range(5) for b in range(5 - a)]
    result = study(SHARES, None, design={"points": points}, metamodel={"kind": "quadratic"})
    assert result.metamodels["y"]["valid"] and len(result.points) == 15


def first(rule, factors, **design):
    tables = {"simulator": obeying(rule), "outputs": PRECISE, "design": {"constraints": [rule], **design}}
    with prepared(tables | {"factors": factors}) as (plan, settings, _):
        return plan.space.values(settings)


def test_a_grid_loses_points_and_a_hypercube_does_not():
    assert len(first("a < b", WHOLE, kind="grid", levels=6)) == 15 * 6
    assert len(np.unique(first("a < b", WHOLE, kind="latin-hypercube", size=80), axis=0)) == 80
    shares = first(SHARES, dict.fromkeys("abc", {"low": 0, "high": 1}), kind="latin-hypercube", size=30)
    anywhere = np.random.default_rng(0).dirichlet([1, 1, 1], 500)
    assert len(shares) == 30 and np.linalg.norm(anywhere[:, None] - shares, axis=2).min(axis=1).max() < 0.2


@pytest.mark.parametrize(("k", "relation"), [(3, "<="), (8, "==")])
def test_a_sample_of_a_small_region_is_even(k, relation):
    space = Space(tuple(Axis(f"x{j}", 0, 50) for j in range(k)))
    region, parts = (
        Region(Rules.of(space, [f"{' + '.join(space.names)} {relation} 1"])),
        k + (relation == "<="),
    )
    assert region.pool.std(axis=0) == pytest.approx(((parts - 1) / (parts + 1)) ** 0.5 / parts, rel=0.15)
    assert len(region.vertices) >= parts and region.dependent == [k - 1] * (relation == "==")


def test_workers_resuming_loading_and_the_report(cli, tmp_path):
    store = tmp_path / "s"
    assert study(SHARES, store=store, workers=1, stop={"max_replicates": 150}).status == "budget"
    assert answer(study(SHARES, store=store)) == answer(study(SHARES))
    assert orchestrator.load(store).predict(dict.fromkeys("abc", 0.5))["y"].extrapolated
    assert "constraints" in cli("predict", store, "a=1", "b=1", "c=0").err
    assert cli("export", store).out.startswith("a,b,c,replicate")
    page = (store / "report.html").read_text(encoding="utf-8")
    contour = json.JSONDecoder().raw_decode(page, page.index('{"type":"contour","x"'))[0]
    beyond = np.add.outer(contour["y"], contour["x"]) > 1 + 1e-9
    assert (np.isnan(np.array(contour["z"], float)) == beyond).all()


def test_a_changed_rule_gets_a_design_of_its_own(tmp_path):
    for limit in (1.5, 0.5):
        design = {"constraints": [f"a + b <= {limit}"]}
        result = run(truth, UNIT, store=tmp_path / "s", simulator=dict(ONCE), design=design)
        assert max(p["factors"]["a"] + p["factors"]["b"] for p in result.points) == limit


def test_probes_keep_to_the_rules(cli, write):
    write(
        "model.py", "def f(a, b, c, rng):\n    assert a < b and b + c <= 1.2\n    return a + b + rng.normal()"
    )
    factors = "".join(f"{name} = {{ low = 0, high = 1 }}\n" for name in "abc")
    path = write(
        "s.toml",
        f'[simulator]\nfunction = "model.py:f"\n[factors]\n{factors}[outputs]\ny = {{}}\n'
        '[design]\nkind = "latin-hypercube"\nconstraints = ["a < b", "b + c <= 1.2"]',
    )
    for said in (cli("check", path, "--json").json, orchestrator.run(path).to_dict()):
        assert "no-effect" in codes(said) and not said["execution"]["failures"]


def test_a_point_that_breaks_a_rule_is_never_run(monkeypatch):
    monkeypatch.setattr(first_design, "asked_for", lambda plan, auto: [dict.fromkeys("abc", 1.0)])
    with pytest.raises(SimorchError, match="breaks 'a < b'"):
        study("a < b", metamodel={"kind": "none"})


@pytest.mark.parametrize(
    ("rule", "tables", "words"),
    [
        ("a + b + c >= 3", {}, "leave only a=1, b=1, c=1"),
        ("a * b == 0.2", {"stop": {"precision_of": "effects"}}, "effect of its own"),
        ("0.3 < a < 0.4", {"design": {"kind": "grid"}}, "no point. Use more levels"),
    ],
)
def test_what_the_region_cannot_serve_is_refused(rule, tables, words):
    with pytest.raises(InputError, match=words):
        study(rule, **tables)
