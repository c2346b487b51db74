import pandas as pd
import pytest

from tests.support import listed, run


def test_the_summary_has_the_verdict_the_means_and_the_equation(cli):
    run(lambda x, rng: 5 + x + rng.normal(), {"x": (0, 2)}, {"y": {"precision": 0.3}}, store="store")
    text = cli("status", "store").out
    assert text.startswith("Converged.") and "±" in text and "+ 1*x" in text


def test_users_text_stays_text_in_a_notebook_and_a_terminal():
    result = run(lambda rule, rng: rng.random(), design=listed("rule", "<b>bold", "\x1b[2J"))
    assert "&lt;b&gt;bold" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert "\x1b" not in str(result) and r"\x1b[2J" in str(result)


def test_close_settings_are_told_apart():
    text = str(
        run(lambda x, rng: rng.random(), design={"points": pd.DataFrame({"x": [1234567.5, 1234568.5]})})
    )
    assert "1234567.5" in text and "1234568.5" in text


@pytest.mark.parametrize("unit", [1e-18, 1, 1e18])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_what_is_clear_of_zero_does_not_depend_on_the_unit(unit, noise):
    def model(x, idle, rng):
        return unit * (0.1 * idle + 0.7 + 0.3 * x - 0.1 * idle + noise * rng.normal())

    def rows(result, title):
        text = str(result).partition(title)[2].partition("\n\n")[0]
        return [line for line in text.splitlines() if "±" in line]

    factors = {"x": (0, 3), "idle": (0, 7)}
    slopes = {row.split()[0]: row for row in rows(run(model, factors, {"y": {"precision": unit}}), "term (")}
    assert slopes["x"].endswith("*") and slopes["idle"].endswith(" 0 ± 0")
    points = pd.DataFrame({"x": [0, 1, 0], "idle": [0, 0, 7]})
    moved, unmoved = rows(run(model, design={"points": points}), "Differences from")
    assert moved.endswith("*") and unmoved.endswith(" 0 ± 0")


def test_a_rising_ridge_is_not_named_and_a_peak_between_whole_numbers_says_so():
    factors = {"x": (0, 2), "n": {"low": 1, "high": 6, "integer": True}}
    tables = {"metamodel": {"kind": "quadratic"}, "simulator": {"deterministic": True}}
    assert "It has a" not in str(run(lambda x, n: -((x - 1) ** 2) - n, factors, **tables))
    text = " ".join(str(run(lambda x, n: -((x - 1) ** 2) - (n - 2.5) ** 2, factors, **tables)).split())
    assert "It has a maximum at x=1, n=2.5" in text and "That lets n take fractions." in text


def test_repeated_flags_add_up_and_the_equation_says_how_levels_enter(cli, write):
    rows = [
        (x, s, 10 + x + 4 * (s == "night") + e, e) for x in (0, 1) for s in ("day", "night") for e in (-1, 1)
    ]
    pd.DataFrame(rows, columns=["x", "shift", "y", "z"]).to_csv("t.csv", index=False)
    text = cli(
        "analyze", "t.csv", "--factors", "x", "--factors", "shift", "--outputs", "y", "--outputs", "z"
    ).out
    assert text == cli("analyze", "t.csv", "--factors", "x,shift", "--outputs", "y,z").out
    assert "y = 12 + 1*x + 2*shift[night]" in text and "shift[night] is 1 at night, and -1 at day." in text


def test_a_limit_that_is_clearly_broken_is_told_by_the_nearer_end():
    goal = {"minimize": "y", "constraints": ["z >= 300"]}
    result = run(
        lambda x, rng: {"y": x, "z": x + rng.normal(0, 5)},
        {"x": (0, 100)},
        optimize=goal,
        stop={"max_replicates": 200},
    )
    assert f"at best {result.optimum['outputs']['z']['high']:.3g})" in result.reason
