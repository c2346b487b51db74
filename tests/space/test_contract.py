"""What every space promises."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from orchestrator.space.hypercube import latin_hypercube
from orchestrator.space.region import Region
from orchestrator.space.rules.rules import Rules
from orchestrator.space.space import Axis, Space
from orchestrator.values import frozen

PLAIN, WHOLE = Axis("a", -2.0, 5.0), Axis("n", 1, 3, integer=True)
LOG, WHOLE_LOG = Axis("rate", 1e-4, 10.0, log=True), Axis("size", 1, 1000, log=True, integer=True)
LEVELS = Axis("rule", levels=("first", 2, frozen([1, 2])))
SPACES = {
    "one range": Space((PLAIN,)),
    "every kind of factor": Space((PLAIN, WHOLE, LOG, WHOLE_LOG, LEVELS)),
    "a fixed factor": Space((PLAIN, Axis("b", 3.0, 3.0), WHOLE)),
    "a half-plane": Region(Rules.of(Space((PLAIN, Axis("b", 0.0, 4.0), WHOLE, LEVELS)), ["a + b <= 4"])),
    "a mixture": Region(Rules.of(Space((*(Axis(x, 0.0, 1.0) for x in "abc"), WHOLE)), ["a + b + c == 1"])),
    "whole numbers": Region(
        Rules.of(Space((Axis("s", 0, 20, integer=True), Axis("t", 0, 20, integer=True))), ["s < t"])
    ),
}


@pytest.fixture(params=SPACES)
def space(request):
    return SPACES[request.param]


def is_allowed(space, setting):
    rules = space.rules.broken_by(setting) if isinstance(space, Region) else []
    return not rules and all(axis.holds(setting[axis.name]) for axis in space.axes)


def test_a_sample_is_allowed_and_follows_from_its_seed(space):
    coded = space.sample(60, np.random.default_rng(1))
    assert coded.shape == (60, len(space.axes))
    assert np.array_equal(coded, space.sample(60, np.random.default_rng(1)))
    assert all(is_allowed(space, each) for each in space.decode(coded))
    assert np.abs(space.encode([space.decode(row[None])[0] for row in coded]) - coded).max() < 1e-3


def test_any_code_decodes_to_an_allowed_setting_that_encodes_and_decodes_to_itself(space):
    coded = np.random.default_rng(2).uniform(-1.5, 1.5, (40, len(space.axes)))
    settings = space.decode(np.where(space.categorical, np.abs(np.rint(coded)), coded))
    assert all(is_allowed(space, each) for each in settings)
    assert space.decode(space.encode(settings)) == settings


def test_settings_and_spaces_survive_json(space):
    for setting in space.decode(space.sample(10, np.random.default_rng(3))):
        found = space.recognized(json.loads(json.dumps(setting, sort_keys=True)))
        assert list(found.items()) == list(setting.items()) and len({tuple(found.values())}) == 1
    assert Space.restored(json.loads(json.dumps(space.saved()))).axes == space.axes


def test_a_window_is_a_space_near_its_centre(space):
    rng = np.random.default_rng(4)
    for centre in space.sample(3, rng):
        window = space.window(centre, 0.3)
        settings = window.decode(window.sample(20, rng))
        assert type(window) is type(space) and all(is_allowed(space, each) for each in settings)
        smooth = [axis.size == np.inf for axis in space.axes]
        assert np.abs(space.encode(settings) - centre)[:, smooth].max(initial=0) <= 0.3 + 1e-5


@pytest.mark.parametrize("name", ["every kind of factor", "a fixed factor", "a half-plane", "a mixture"])
def test_whole_numbers_come_in_equal_shares(name):
    space = SPACES[name]
    counts = Counter(each["n"] for each in space.decode_rows(space.sample(3000, np.random.default_rng(5))))
    assert sorted(counts) == [1, 2, 3] and stats.chisquare(list(counts.values())).pvalue > 0.01


def test_a_range_is_uniform_on_its_own_scale():
    space = SPACES["every kind of factor"]
    values = space.values(space.decode_rows(space.sample(2000, np.random.default_rng(6))))
    assert stats.kstest(values[:, 0], stats.uniform(-2, 7).cdf).statistic < 0.002
    assert stats.kstest(values[:, 2], stats.loguniform(1e-4, 10).cdf).statistic < 0.002


@pytest.mark.parametrize("centred", [False, True])
def test_a_hypercube_has_one_point_in_each_stratum(centred):
    unit = latin_hypercube(17, 4, np.random.default_rng(7), centred=centred)
    assert (np.sort(np.floor(17 * unit), axis=0) == np.arange(17)[:, None]).all()
