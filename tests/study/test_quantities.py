import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator
from orchestrator.space.space import Axis
from orchestrator.study.quantities import Target, seconds
from tests.support import answer


@pytest.mark.parametrize(("text", "value"), [(30, 30), ("30s", 30), ("10m", 600), ("1h 30m", 5400)])
def test_durations(text, value):
    assert seconds(text) == value


@pytest.mark.parametrize("text", ["", "0", "-1s", "10 years", "1h30", "nan", True])
def test_what_is_no_duration(text):
    with pytest.raises(ValueError, match="duration"):
        seconds(text)


def test_a_percentage_is_of_the_magnitude():
    assert (Target.parse("5 %").at(-40), Target.parse(0.5).at(-40)) == (2, 0.5)


@given(st.floats(1e-6, 1e6), st.floats(1.001, 1e6), st.booleans(), st.floats(-3, 3))
def test_no_decoded_value_leaves_the_range(low, ratio, log, coded):
    assert low <= Axis("x", low, low * ratio, log).decode(coded) <= low * ratio


def test_a_file_a_dict_and_a_study_are_alike(write):
    path = write(
        "s.toml",
        '[simulator]\nfunction = "simulators.mm1:simulate"\nfixed = { traffic = 0.5, '
        "customers = 20 }\n[outputs]\nwait = {}",
    )
    simulator = {"function": "simulators.mm1:simulate", "fixed": {"traffic": 0.5, "customers": 20}}
    tables = {"simulator": simulator, "outputs": {"wait": {}}}
    first, *others = (answer(orchestrator.run(each)) for each in (path, tables, orchestrator.Study(**tables)))
    assert others == [first, first] and first["replicates"] == 20
