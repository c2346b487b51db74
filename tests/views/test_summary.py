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
