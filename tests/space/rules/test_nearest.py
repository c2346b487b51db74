import numpy as np
import pytest
from scipy.optimize import minimize

from orchestrator.errors import InputError
from orchestrator.space.rules.rules import Rules
from orchestrator.space.space import Axis, Space

INF = float("inf")


def box(low=0.0, high=1.0, names="abc", **keys):
    return [Axis(name, low, high, **keys) for name in names]


def whole(low, high, names="abc"):
    return box(low, high, names, integer=True)


CASES = {
    "order": (box(), ["a < b"]),
    "shares": (box(), ["a + b + c == 1"]),
    "capped shares": (box(), ["a + b + c == 1", "a <= 2 * b", "c >= 0.1"]),
    "said twice": (box(), ["a + b + c == 1", "2 * a + 2 * b = 2 - 2 * c"]),
    "many shares": (box(names="abcdefghijkl"), [" + ".join("abcdefghijkl") + " == 1"]),
    "odd weights": (box(), ["3 * a + 7 * b + c / 3 == 2"]),
    "ratio": (box(0, 5), ["0.2 <= a / b <= 3"]),
    "ball": (box(-2, 2), ["a^2 + b^2 + c^2 <= 1"]),
    "ring": (box(-2, 2), ["1 <= a^2 + b^2 < 1.2"]),
    "circle": (box(-1, 1), ["a^2 + b^2 == 1"]),
    "curve": (box(0.1, 10, log=True), ["a * b == 2", "log(c) <= a"]),
    "kink": (box(), ["max(a, b) <= c / 2"]),
    "sliver": (box(), ["a < b", "b < a + 1e-6"]),
    "corner": (box(), ["a + b >= 2"]),
    "open": (box(0, INF), ["a + 2 * b <= 100", "c > a"]),
    "staff": (whole(1, 20), ["a + b + c == 25", "a > b"]),
    "many staff": (whole(0, 200, "abcdef"), ["a + b + c + d + e + f == 300", "a < b"]),
    "coins": (whole(0, 1000), ["3 * a + 5 * b + 11 * c == 2003"]),
    "open staff": (whole(0, INF), ["a * b >= 50", "a + b + c <= 40"]),
    "mixed": ([*whole(1, 9, "a"), Axis("b", 0, 9), Axis("c", levels=(8, 1, 2.5))], ["a + b + c == 10.25"]),
}


def case(name):
    axes, texts = CASES[name]
    space = Space((*axes, Axis("mode", levels=("x", "y"))))
    low = np.array([a.low for a in space.axes])
    high = np.array([a.size - 1 if a.levels else min(a.high, 200) for a in space.axes])
    values = np.random.default_rng(1).uniform(low, high, (200, len(low)))
    values = np.where([a.integer or bool(a.levels) for a in space.axes], np.rint(values), values)
    return Rules.of(space, texts), values, (high - low) / 2


@pytest.mark.parametrize("name", CASES)
def test_every_row_is_moved_to_one_that_can_be_simulated(name):
    rules, values, scales = case(name)
    rules.refuse_if_impossible()
    found, ok = rules.nearest(values, scales)
    assert ok.all() and rules.holds(found).all()
    held = rules.holds(values)
    assert (found[held] == values[held]).all() and (found[:, -1] == values[:, -1]).all()
    assert all(a.holds(x) for a, column in zip(rules.space.axes, found.T, strict=True) for x in column)
    assert (rules.nearest(found, scales)[0] == found).all()


@pytest.mark.parametrize("name", CASES)
def test_a_settled_setting_passes_a_simulators_own_check(name):
    rules, values, scales = case(name)
    for setting in rules.space.settings(np.round(values[:10], 2)):
        found = rules.settled(setting, scales)
        assert not rules.broken_by(found) and rules.settled(found, scales) == found
        assert all(type(found[a.name]) is int for a in rules.space.axes if a.integer)
        for rule in rules.each:
            left, relation, right, _ = (part.replace("^", "**") for part in rule.comparison)
            test = f"abs({left} - ({right})) < 1e-12" if relation == "==" else f"{left} {relation} {right}"
            assert eval(test, {"log": np.log, **{key: np.array(x)[()] for key, x in found.items()}})
        if name in ("order", "shares", "many shares", "ball", "ratio"):
            assert all(len(str(x)) <= 8 or "999999" in str(x) or "000000" in str(x) for x in found.values())


@pytest.mark.parametrize("seed", range(6))
def test_linear_rules_give_the_very_nearest(seed):
    rng = np.random.default_rng(seed)
    A, inner, scales = rng.normal(size=(3, 4)).round(2), rng.uniform(0.2, 0.8, 4), rng.uniform(0.3, 3, 4)
    b = A @ inner + [0, 0.05, 0.05]
    sums = [" + ".join(f"{w} * {name}" for w, name in zip(row, "abcd", strict=True)) for row in A]
    texts = [f"{s} {op} {limit}" for s, op, limit in zip(sums, ("==", "<=", "<="), b, strict=True)]
    values = rng.uniform(-0.5, 1.5, (8, 4))
    found, _ = Rules.of(Space(tuple(box(names="abcd"))), texts).nearest(values, scales)
    limits = [{"type": "eq", "fun": lambda x: b[0] - A[0] @ x}, {"type": "ineq", "fun": lambda x: b - A @ x}]
    for row, near in zip(values, found, strict=True):
        cost = lambda x, row=row: (((x - row) / scales) ** 2).sum()  # noqa: E731
        assert cost(near) <= minimize(cost, inner, bounds=[(0, 1)] * 4, constraints=limits).fun + 1e-4


def test_round_off_is_forgiven_but_meets_no_strict_rule():
    space, row = Space(tuple(box())), np.array([[0.1, 0.2, 0.7]])
    verdicts = {
        "a + b <= 0.3": True,
        "a + b > 0.3": False,
        "a + b - 0.3 == 0": True,
        "sqrt(a - b) < 9": False,
    }
    assert {text: Rules.of(space, [text]).holds(row)[0] for text in verdicts} == verdicts
    assert Rules.of(space, ["a >= c", "b < 1"]).excess(row)[0] == pytest.approx([0.6, -0.8])


@pytest.mark.parametrize(
    ("axes", "text"),
    [
        (box(), "(a - 0.731)^2 + (b - 0.2)^2 + (c - 0.9)^2 <= 1e-10"),
        (box(0, INF), "1e7 < a * b < 1.00001e7"),
        (box(1e-9, 1e3, log=True), "a * b * c <= 1e-24"),
        (box(), "a + b + c > 2.9999999"),
        (whole(0, 10**6), "1009 * a + 1013 * b + 1019 * c == 3041"),
        (whole(1, 2000, "ab"), "a * b == 1009 * 1013"),
    ],
)
def test_a_thin_region_is_not_refused(axes, text):
    Rules.of(Space(tuple(axes)), [text]).refuse_if_impossible()


@pytest.mark.parametrize(
    ("axes", "texts"),
    [
        (box(), ["a < b", "b <= a"]),
        (box(), ["a + b > 2"]),
        (box(), ["a^2 + b^2 >= 2.1"]),
        (whole(0, 10**4), ["2 * a + 4 * b + 6 * c == 1001"]),
        (whole(0, 9), ["a < b", "b < a + 1"]),
    ],
)
def test_the_rules_that_cannot_be_met_are_named(axes, texts):
    with pytest.raises(InputError, match="no setting") as refusal:
        Rules.of(Space(tuple(axes)), ["a + c >= 0", *texts]).refuse_if_impossible()
    assert all(text in str(refusal.value) for text in texts) and "a + c" not in str(refusal.value)
