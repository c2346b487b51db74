"""A script as a study's simulator."""

import random
import tomllib

import pytest

from orchestrator import InputError
from tests.support import ONCE, answer, codes, listed, mean, means, run


def run_script(write, text, outputs=None, simulator=ONCE, **keys):
    write("work/model.py", text)
    keys.setdefault("design", listed("X", 2, 5))
    return run(None, None, outputs, simulator={"script": "work/model.py"} | simulator, **keys)


def test_each_run_gets_its_seed_and_the_file_is_left_alone(write):
    text = "import random\nX = 1\nSEED = 1\nrandom.seed(SEED)\ny = X * random.random()\n"
    result = run_script(write, text, simulator={}, store="s.run")
    expected = run(lambda X, seed: X * random.Random(seed).random(), design=listed("X", 2, 5))
    assert means(result) == means(expected) and codes(result) == codes(expected)
    assert answer(run_script(write, text, simulator={}, workers=2)) == answer(result)
    with open("work/model.py") as file:
        assert file.read() == text
    with pytest.raises(InputError, match="model.py"):
        run_script(write, text + "y += 1\n", simulator={}, store="s.run")


def test_a_script_without_a_seed_repeats(write):
    text = "import random, numpy as np\nX = 1\ny = X + random.random() + np.random.rand()"
    first = run_script(write, text, simulator={})
    assert answer(first) == answer(run_script(write, text, simulator={}, workers=2))
    assert first.points[0]["outputs"]["y"]["sd"] > 0.2


def test_a_seed_that_is_written_into_a_call_is_named(write):
    text = "import numpy as np\nX = 1\ny = X + np.random.default_rng(3).random() + np.random.rand()"
    result = run_script(write, text, simulator={})
    assert any(each["code"] == "fixed-seed" and "line 3" in each["message"] for each in result.warnings)


def test_so_is_one_in_a_module_that_it_imports(write):
    write("work/demand.py", "import random\nsource = random.Random(3)")
    text = "import demand, random\nX = 1\ny = X + demand.source.random() + random.random()"
    result = run_script(write, text, simulator={})
    assert any(each["code"] == "fixed-seed" and "demand.py" in each["message"] for each in result.warnings)


def test_outputs_are_variables_or_are_printed_or_written(write):
    text = """
        import csv, sys
        X = 1
        class Stats:
            served = 0
        Stats.served += X
        totals, log, rounded = {"cost": 2 * X}, [X, 3 * X], X / 3
        def main():
            print(f"said={3 * X}\\nrounded={rounded:.1f}\\nMean wait: {4 * X} min")
            csv.writer(open("out.csv", "a")).writerows([["n"], [5 * X]])
            sys.exit(0)
        if __name__ == "__main__":
            main()
    """
    read = {"wait": {"regex": r"wait: (\S+)"}, "n": {"file": "out.csv", "csv": "n", "take": "sum"}}
    times = {"Stats.served": 1, "totals.cost": 2, "log": 2, "rounded": 1 / 3, "said": 3, "wait": 4, "n": 5}
    result = run_script(write, text, {name: {} for name in times}, ONCE | {"read": read})
    for name, factor in times.items():
        assert means(result, name) == pytest.approx([2 * factor, 5 * factor])


@pytest.mark.parametrize(
    "text", ["y = [1, X]\nprint(f'y={len(y)}')", "for y in (X, 0):\n    pass\nprint('y=9')"]
)
def test_a_variable_that_is_not_what_is_printed_under_its_name_is_refused(write, text):
    result = run_script(write, f"X = 1\n{text}", design=listed("X", 8, 9))
    assert result.status == "failed" and "its variable y" in result.reason


def test_its_own_modules_start_afresh_and_hold_settings_too(write):
    write("work/config.py", "X = 1\nseen = []")
    write("work/data.txt", "10")
    text = "from config import X, seen\nseen.append(X)\ny = sum(seen) + int(open('data.txt').read())"
    assert means(run_script(write, text)) == [12, 15]


def test_a_failure_shows_the_files_own_line_and_what_was_printed(write):
    result = run_script(write, "X = (1 +\n 1)\nprint('so far')\ny = X / 0")
    failure = result.execution["failures"][0]
    assert "line 4" in failure["traceback"] and "so far" in failure["output"]


def test_a_pool_of_its_own_is_refused(write):
    with pytest.raises(InputError, match="processes of its own"):
        run_script(write, "from multiprocessing import Pool\nX = 1")


def test_it_has_a_steady_state(write):
    text = "import random\nN = 200\ny = [3 + random.gauss(0, 1) for _ in range(N)]"
    keys = {"design": {}, "steady_state": {"length": "N"}}
    result = run_script(write, text, {"y": {"precision": 0.05}}, {}, **keys)
    assert result.status == "converged" and mean(result) == pytest.approx(3, abs=0.1)


def test_init_writes_a_study_of_it(write, cli):
    text = (
        "import random\nSEED = 1\nRATE = 2.0\ntotal = 0\nrandom.seed(SEED)\ntotal += RATE + random.random()"
    )
    write("kiosk.py", text)
    study = tomllib.loads(cli("init", "kiosk.py", "--question", "precise").out)
    assert study["simulator"] == {"script": "kiosk.py"}
    assert list(study["factors"]) == ["RATE"] and list(study["outputs"]) == ["total"]
    assert cli("run", "kiosk.toml").status == 0
    write("library.py", "def simulate(rate=1):\n    return rate")
    assert "library.py:simulate" in cli("init", "library.py", "--question", "precise").err
