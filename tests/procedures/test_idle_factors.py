import pytest

from tests.support import ONCE, answer, codes, listed, run

FIVE = dict.fromkeys("abcde", (0, 1))
Y = {"y": {"precision": 0.5}}


def forgetful(rng, a=0, b=0, c=0, d=0, e=0):
    return {"y": 10 + a + 2 * b * d + e + (1 + a) * rng.normal(), "c": c}


@pytest.mark.parametrize(
    ("factors", "tables"),
    [
        ("ac", {}),
        ("abcde", {}),
        ("abc", {"design": {"kind": "latin-hypercube"}, "simulator": {"fixed": {"d": 1}}}),
        ("ac", {"design": {"points": [{"a": a, "c": c} for a in (0, 1) for c in (0, 1)]}}),
        ("ac", {"optimize": {"minimize": "y"}, "stop": {"max_replicates": 300}}),
        ("ac", {"select": {"minimize": "y", "indifference": 0.2}}),
    ],
)
def test_a_factor_that_changes_nothing_leads_the_verdict(tmp_path, factors, tables):
    study = (forgetful, dict.fromkeys(factors, (0, 1)), Y)
    result = run(*study, store=tmp_path, **dict(tables))
    assert "no-effect" in codes(result) and result.reason.startswith("c changes no output at all")
    assert not str(result).startswith("Converged")
    again = run(*study, store=tmp_path, **dict(tables))
    assert answer(again) == answer(result) and again.execution["runs"] == 0


def test_without_noise_too():
    assert run(lambda a, b: a, {"a": (0, 1), "b": (0, 1)}, simulator=ONCE).reason.startswith("b changes no")


def test_a_factor_that_moves_only_an_undeclared_output_or_only_a_little_has_an_effect():
    assert "no-effect" not in codes(
        run(lambda x, rng: {"y": rng.random(), "z": 2 * x}, design=listed("x", 1, 2))
    )
    result = run(lambda rng, **x: rng.normal() + 1e-9 * x["a"] * sum(x.values()), FIVE, Y)
    assert "no-effect" not in codes(result) and result.execution["runs"] <= result.replicates + 5 * 4


def test_an_ignored_seed_leads_the_verdict(tmp_path):
    result = run(lambda x, seed: x + 0.5, {"x": (0, 1)}, Y)
    assert str(result).startswith("Check this first. Different seeds gave exactly the same outputs")
    assert 'class="verdict partial"' in result.report(tmp_path / "r.html").read_text(encoding="utf-8")
