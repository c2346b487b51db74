import io

import pytest

from benchmarks import forecasts
from orchestrator.campaign.time_left import Expected, outlook, time_left
from orchestrator.record.record import Outlook, Progress
from orchestrator.views.pieces import remaining
from orchestrator.views.progress import Lines
from orchestrator.wrapping import check, further_probes

MODEL = """
import random
def f(x, seed):
    noise = random.Random(seed).gauss()
    return {"calm": 10 + x + noise / 10, "busy": 10 + x + (0.2 + x**4) * noise}
"""
STUDY = """
[simulator]
function = "model.py:f"
[factors]
x = { low = 0.0, high = 1.0 }
[outputs]
calm = { precision = 0.1 }
busy = { precision = 0.1 }
[stop]
precision_of = "predictions"
"""


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(check, "_MOST_SEEDS", 40)
    monkeypatch.setattr(check, "_CLOCK_SECONDS", 0)
    monkeypatch.setattr(further_probes, "_SECONDS", 60)


@pytest.mark.parametrize("name", ["plane, 2", "mild queue", "means of a queue", "3 far apart"])
@pytest.mark.slow
def test_the_range_holds_the_cost(name):
    study = forecasts.study_of(name, 0)
    (_, low, high), (cost, _) = forecasts.checked(study), forecasts.watched(study)
    assert low <= cost <= high
    assert high <= 5 * low or name == "3 far apart"  # whose 120 runs are few


def test_check_names_the_output_and_the_place(cli, write):
    write("model.py", MODEL)
    said = cli("check", write("s.toml", STUDY), "--json").json
    found = said["forecast"]
    assert found["driver"] == {"output": "busy", "factors": {"x": 1.0}}
    assert found["runs"]["low"] < found["runs"]["estimate"] == found["replicates"] < found["runs"]["high"]
    assert found["seconds"] == pytest.approx(
        {k: n * found["seconds_per_run"] for k, n in found["runs"].items()}
    )
    assert any("driven by busy, most of all at x=1" in each["message"] for each in said["checks"])


def test_few_runs_give_a_wide_range():
    _, low, high = forecasts.checked(forecasts.study_of("plane, 2", 0), is_slow=True)
    assert high > 10 * low


def test_a_running_study_has_a_range():
    cost, ranges = forecasts.watched(forecasts.study_of("plane, 2", 0))
    _, low, high = next(each for each in ranges if each[0] >= forecasts.EARLY)
    assert low <= cost <= high <= 5 * low


def test_the_range_keeps_to_the_budget():
    expected = Expected(300, spread=(0.5, 4), driver={"output": "y", "factors": {"x": 1}})
    found = outlook(2.0, expected, 100, 110, time_left(2.0, expected, 100, 110, 400, None))
    assert remaining.outlook_in_words(found) == (
        "Forecast: 200 to 400 replicates in all, with 4 min to 10 min to go. "
        "The cost is driven by y, most of all at x=1."
    )


def test_plain_lines_repeat_a_forecast_only_when_it_has_moved():
    lines = Lines(stream := io.StringIO())
    for runs in ((100, 500), (200, 600), (900, 4000)):
        lines.watch(Progress(50, 0, 9000, 5, 10.0, 0, None, None, outlook=Outlook(runs, (5, 9), None)))
    assert stream.getvalue().count("Forecast") == 2
