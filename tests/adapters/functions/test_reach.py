"""A setting reaches all of the model, or the verdict says that it does not."""

import sqlite3

import pytest

from orchestrator import InputError
from tests.support import ONCE, codes, leads, listed, mean, means, run_file

NONE = {"kind": "none"}
DERIVED = """
    from dataclasses import dataclass
    @dataclass
    class Config:
        rate: float = 1.0
        def __post_init__(self):
            self.gap = 1 / self.rate
    CFG = Config()
"""


@pytest.mark.parametrize("name", ["RATE", "config.RATE"])
@pytest.mark.parametrize(
    "helper",
    [
        "from config import RATE as R\ndef cost(): return R",
        "from config import *\ndef cost(): return RATE",
        "import config\ndef cost(): return config.RATE",
    ],
)
def test_a_global_is_set_in_every_file_that_imports_it(write, name, helper):
    write("config.py", "RATE = 1")
    write("costs.py", helper)
    write("other.py", "RATE = 1")
    source = """
        import config, other
        from config import RATE
        from costs import cost
        def f(): return 10 * RATE + cost() + 100 * other.RATE
    """
    result = run_file(write, source, design=listed(name, 2, 3), simulator=ONCE, metamodel=NONE)
    assert (means(result), codes(result)) == ([122, 133], [])


@pytest.mark.parametrize(
    ("source", "name", "value", "expected"),
    [
        (DERIVED + "    def f(): return CFG.rate + CFG.gap", "CFG.rate", 4, 4.25),
        (DERIVED + "    def f(cfg=CFG): return cfg.rate + CFG.gap", "cfg.rate", 4, 4.25),
        (DERIVED + "    def f(): return Config().gap", "Config.rate", 4, 0.25),
        ("RATE = 1\ndef f(**unused): return RATE", "RATE", 5, 5),
        ("RATE = 1\ndef f(**given): return given['RATE'] + RATE", "RATE", 5, 6),
        ("STAFF = {1: 2}\ndef f(): return STAFF[1] + STAFF[2]", "STAFF", {"1": 4, "2": 5}, 9),
        ("import numpy\nA = numpy.ones(2)\ndef f(): return (3 * A).mean()", "A", [1, 3], 6),
        (
            "import enum\nR = enum.Enum('R', 'FIFO LIFO')\nRULE = R.FIFO\ndef f(): return RULE.value",
            "RULE",
            "lifo",
            2,
        ),
        (DERIVED + "    def f(p: Config): return Config(**p).gap", "p", {"rate": 2}, 0.5),
        ("class f:\n a = 1\n def __init__(s, **k): s.a = k.get('a', 1)\n def run(s): return s.a", "a", 5, 5),
        ("class f:\n def run(s, **k): return k['a']", "a", 5, 5),
        ("class f:\n y = 0\n def __init__(s, a): s.a = a; s.run()\n def run(s): s.y += s.a", "a", 5, 5),
    ],
)
def test_a_setting_arrives_whole(write, source, name, value, expected):
    assert mean(run_file(write, source, simulator=ONCE | {"fixed": {name: value}})) == expected


@pytest.mark.parametrize(
    ("source", "is_stale"),
    [
        ("def make(): return [1] * N\nBEDS = make()\ndef f(): return sum(BEDS) / N", True),
        ("import functools\n@functools.cache\ndef beds(): return N\ndef f(): return beds() / N", True),
        ("class Ward:\n def __init__(s): s.n = N\nWARD = Ward()\ndef f(): return WARD.n / N", True),
        ("def f(): return N\nresult = f()", False),
        ("class Ward:\n def size(s): return N\nWARD = Ward()\ndef f(): return WARD.size()", False),
        ("import functools\n@functools.cache\ndef beds(N): return N\ndef f(): return beds(N)", False),
    ],
)
def test_a_value_that_is_read_only_once_is_told(write, source, is_stale):
    result = run_file(write, f"N = 2\n{source}", design=listed("N", 3, 4), simulator=ONCE, metamodel=NONE)
    assert codes(result) == ["read-on-import"] * is_stale


def test_a_count_that_is_called_running_stops_no_steps(write):
    source = "class f:\n running = y = 0\n def step(s): s.y += 1"
    assert mean(run_file(write, source, simulator=ONCE | {"steps": 9})) == 9


def test_a_name_with_two_meanings_is_refused_with_both_spellings(write):
    source = "class f:\n def run(s):\n  s.y = 100\n  return 1"
    with pytest.raises(InputError, match='of = "returned".*of = "self.y"'):
        run_file(write, source)
    for of, value in (("returned", 1), ("self.y", 100)):
        assert mean(run_file(write, source, outputs={"y": {"of": of}}, simulator=ONCE)) == value


def test_a_list_that_grows_from_run_to_run_leads_the_verdict(write):
    source = "SEEN = []\ndef f(rng):\n SEEN.extend(rng.random(20))\n return sum(SEEN) / len(SEEN)"
    result = run_file(write, source, stop={"min_replicates": 60})
    assert leads(result, "not-reproducible")


def test_values_that_come_again_as_from_two_copies_of_a_generator_lead_the_verdict(write):
    source = (
        "import random\nCALLS = iter(range(999))\ndef f(): return random.Random(next(CALLS) % 40).random()"
    )
    assert leads(run_file(write, source, stop={"min_replicates": 80}), "not-reproducible")


@pytest.mark.parametrize(
    "source",
    [
        "import sys\nsys.path.insert(0, 'src')\nimport far_engine\ndef f(): return far_engine.Y",
        "import runpy\ndef f(): return runpy.run_path('src/far_engine.py')['Y']",
    ],
)
def test_code_that_is_found_in_other_ways_is_part_of_the_fingerprint(write, source):
    write("src/far_engine.py", "Y = 1")
    run_file(write, source, store="s", simulator=ONCE)
    write("src/far_engine.py", "Y = 22")
    with pytest.raises(InputError, match=r"far_engine\.py changed"):
        run_file(write, source, store="s", simulator=ONCE)


@pytest.mark.parametrize(
    ("put", "get"),
    [
        ("with open('t', 'r+') as t: t.write(f'{x}\\n')", "int(open('t').read())"),
        ("with open('t', 'a') as t: t.write(f'{x}\\n')", "int(open('t').read().split()[-1])"),
        (
            "with sqlite3.connect('db') as c: c.execute('update t set x = ?', [x])",
            "c.execute('select x from t').fetchone()[0]",
        ),
    ],
)
@pytest.mark.slow
def test_workers_never_read_what_another_updated(write, put, get):
    write("t", "0\n")
    sqlite3.connect("db").executescript("create table t (x); insert into t values (0)").connection.close()
    source = f"import sqlite3, time\ndef f(x):\n {put}\n time.sleep(0.01)\n return {get}"
    keys = {"design": listed("x", 1, 9), "metamodel": NONE, "stop": {"min_replicates": 50}}
    assert means(run_file(write, source, workers=2, **keys)) == [1, 9]
