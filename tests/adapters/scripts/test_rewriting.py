"""Which of a script's assignments take the study's values. The new text runs here, without a worker."""

import textwrap
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import InputError
from orchestrator.adapters.scripts.rewriting import VALUE, Script, converted
from orchestrator.adapters.sources import Sources


def script(text):
    data = text if isinstance(text, bytes) else textwrap.dedent(text).encode()
    return Script(Sources({"model": (str(Path("model.py")), data)}), "model")


def left(text, values):
    new = script(text).rewritten(dict.fromkeys(values, "factors")).modules["model"][1]
    variables = {"__name__": "__main__", VALUE: lambda name, kind: converted(values[name], kind)}
    exec(compile(new, "model.py", "exec"), variables)
    return variables


SEVEN = {
    "annotated": ("x: float = 1\ny = x", "x"),
    "one of several": ("a, (x, b) = 0, (1, 0)\ny = x + a + b", "x"),
    "after a semicolon and an accent": ("é = 'ü'; x = 1; y = x", "x"),
    "over several lines": ("x = (1 +\n  2)\ny = x", "x"),
    "computed": ("a = 2\nx = 1 / a\ny = x", "x"),
    "under the main guard": ("x = 0\nif __name__ == '__main__':\n    x = 1\n    y = x", "x"),
    "in either branch": ("if 0:\n    x = 1\nelse:\n    x = 2\ny = x", "x"),
    "as a fallback": ("try:\n    x = int('')\nexcept ValueError:\n    x = 2\ny = x", "x"),
    "overwritten at once": ("x = 1\nx = 2\ny = x", "x"),
    "reset": ("x = 1\nwhile x:\n    x -= 1\nx = 1\ny = x", "x"),
    "in main": ("def main():\n    x = 1\n    return x\ny = main()", "x"),
    "a global before a local": ("x = 1\ndef f():\n    x = 0\n    return x\ny = x + f()", "x"),
    "a class's": ("class g:\n    x = 1\ny = g.x", "g.x"),
    "a class's, in short": ("class g:\n    x = 1\ny = g.x", "x"),
    "an entry": ("p = {'a': 0, 'q': {'x': 1}}\ny = p['q']['x']", "p.q.x"),
    "an entry set later": ("p = {}\np['x'] = 1\ny = p['x']", "p.x"),
    "a keyword": ("p = dict(x=1)\ny = p['x']", "p.x"),
    "a default": ("x = 1\ndef f(a=x):\n    return a\ny = f()", "x"),
    "in a code page": ("# coding: cp1252\r\nn = 'é'; x = 1\r\ny = x * len(n)\r\n".encode("cp1252"), "x"),
    "after a byte order mark": ("x = 1\ny = x".encode("utf-8-sig"), "x"),
}


@pytest.mark.parametrize("form", SEVEN)
def test_the_value_takes_the_constants_place(form):
    text, name = SEVEN[form]
    assert left(text, {name: 7})["y"] == 7


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = 60\nx = x / 2\ny = x", 4),
        ("x = 1\ny = 0\nwhile x > 0:\n    x = x - 1\n    y += 1", 8),
        ("x = 1\nif x > 5:\n    x = 5\ny = x", 5),
        ("x = 1\ndef empty():\n    global x\n    x = 0\ny = x\nempty()\ny += x", 8),
        ("x = 1\nfor i in range(2):\n    y = x\n    x = 3", 3),
    ],
)
def test_the_models_own_changes_stay(text, expected):
    assert left(text, {"x": 8})["y"] == expected


def test_a_value_keeps_the_kind_of_the_constant():
    text = "import numpy as np\na = np.array([1, 2], float)\nb = (1, 2)\nc = {1: 0}\ny = list(a * 2), b, c"
    assert left(text, {"a": [3, 4], "b": [5], "c": {"2": 6}})["y"] == ([6, 8], (5,), {2: 6})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("xx = 1\nprint(xx)", "assigns nothing to 'x'.*xx"),
        ("def run(x=1):\n    pass\nrun()", 'function = "model.py:run"'),
        ("parser.add_argument('--x')", "use command"),
        ("for x in (1, 2):\n    pass", "no constant for 'x': see line 1"),
        ("a = x = 1", "no constant for 'x'"),
        ("x = 1\na = f(x)\nx = 2\nb = f(x)", "one value from line 1, and with another from line 3"),
        ("class a:\n    x = 1\nclass b:\n    x = 2", "a.x.*b.x"),
        ("x = (", "line 1 is not Python"),
    ],
)
def test_what_is_unclear_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        left(text, {"x": 7})


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Seed = None", "Seed"),
        ("RANDOM_SEED = 42\nNETWORK_SEED = 1", "RANDOM_SEED"),
        ("SEED = 1\nseed = SEED + 1", "SEED"),
        ("seed = 1\ndef network():\n    seed = 7", "seed"),
        ("def main():\n    seed = 7", "main.seed"),
        ("def once(i):\n    seed = 100 + i", None),
        ("for seed in range(3):\n    pass", None),
    ],
)
def test_the_seed_is_found(text, name):
    assert script(text).seed_name() == name


def test_two_seeds_are_not_made_one():
    with pytest.raises(InputError, match="several seeds"):
        script("SEED = 1\nseed = 2").seed_name()


@given(st.lists(st.sampled_from(["1", "(1 +\n 2)", "[1,\n\n 2]", "'é'"]), min_size=1, max_size=5), st.data())
def test_other_names_and_line_numbers_stay(constants, data):
    text = "".join(f"n{i} = {each}\n" for i, each in enumerate(constants))
    text += "import sys\nline = sys._getframe().f_lineno"
    name = f"n{data.draw(st.integers(0, len(constants) - 1))}"
    before, after = left(text, {}), left(text, {name: 9})
    assert {key for key in before if before[key] != after[key]} == {name, VALUE}
