import tomllib
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "source",
    [
        "def f(rate=0.5, servers=2, rule='a', rng=None):\n    return {'mean wait': "
        "9 + rate + rng.random(), 'n': 3}",
        "def f(rate, servers: int, random_no_set):\n    return 20 + rate / servers + random_no_set % 3",
        "import random\ndef f():\n    return 5 + random.random()",
    ],
)
def test_the_starter_runs_as_it_stands(cli, write, source):
    write("my models/model.py", source)
    assert cli("init", "my models/model.py:f").status == 0
    said = cli("run", "model.toml", "--workers", 0, "--json")
    assert said.status == 0 and said.json["points"][0]["replicates"] < 100


def test_the_seed_is_never_taken_for_a_factor(cli, write):
    write("model.py", "def f(rate=2.0, random_no_set=1):\n    return rate + random_no_set % 3")
    study = tomllib.loads(cli("init", "model.py:f").out)
    assert (list(study["factors"]), study["simulator"]["seed_argument"]) == (["rate"], "random_no_set")


def test_an_existing_study_is_left_alone(cli, write):
    write("model.py", "def f(rng):\n    return rng.random()"), write("model.toml", "mine")
    assert cli("init", "model.py:f").status == 2 and Path("model.toml").read_text() == "mine"
