import numpy as np
import pytest

import orchestrator
from benchmarks import selection_forecasts as cases
from orchestrator.procedures.choice import procedure_for
from orchestrator.running import prepared
from orchestrator.stats.sample import Sample
from orchestrator.wrapping import check, further_probes

MODEL = "import random\ndef f(i, seed):\n    return i / 2 + random.Random(f'{seed} {i}').gauss()"
STUDY = """
[simulator]
function = "model.py:f"
[factors]
i = { low = 0, high = 39, integer = true }
[select]
minimize = "y"
indifference = 0.2
"""


@pytest.mark.parametrize("name", ["5 close", "3 far apart", "12, one of them on its limit"])
def test_the_forecast_is_within_a_factor_of_three(name):
    study = cases.STUDIES[name]
    with prepared(study) as (plan, first, _):
        fixed = study["simulator"]["fixed"]
        runs = [[cases.scenario(**setting, seed=seed, **fixed) for seed in range(50)] for setting in first]
        samples = [Sample.of(np.array([[r[y] for r in row] for row in runs]), True) for y in plan.outputs]
        forecast = procedure_for(plan).forecast(plan, first, samples).replicates
    assert 1 / 3 <= forecast / orchestrator.run(study).replicates <= 3


def test_check_sees_how_far_apart_the_points_are(cli, write, monkeypatch):
    monkeypatch.setattr(check, "_MOST_SEEDS", 12)
    write("model.py", MODEL)
    said = cli("check", write("s.toml", STUDY), "--json").json
    assert said["execution"]["runs"] > 4 * 40
    assert 1 / 3 <= said["forecast"]["replicates"] / orchestrator.run("s.toml").replicates <= 3


def test_a_slow_simulator_gets_a_small_survey():
    points, seeds = further_probes.size(500, seeds=12, runs=36, seconds=72)
    assert 0 < points * seeds <= 18
