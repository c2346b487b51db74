"""Which samples have a heavy tail."""

import numpy as np
import pytest

from orchestrator.stats.tails import tail_of


def flagged(samples, among=1):
    return np.mean([bool((tail := tail_of(each, among)) and tail.is_heavy) for each in samples])


@pytest.mark.parametrize(("size", "least"), [(40, 0.75), (96, 0.95)])
def test_few_values_tell_a_pareto_tail_from_an_exponential_one(size, least):
    rng = np.random.default_rng(0)
    assert flagged(rng.pareto(1.5, (300, size))) >= least
    assert flagged(rng.exponential(size=(1500, size))) <= 0.03


def test_many_points_raise_no_more_alarms_than_one():
    studies = np.random.default_rng(0).exponential(size=(200, 8, 40))
    assert np.mean([flagged(points, 8) > 0 for points in studies]) <= 0.04


def test_shift_scale_and_sign_do_not_matter():
    values = np.random.default_rng(0).pareto(1.5, 60)
    tail, moved = tail_of(values), tail_of(1000 - 7 * values)
    assert (moved.hill, moved.z) == pytest.approx((tail.hill, tail.z))
    assert moved.is_heavy == tail.is_heavy


def test_many_values_do_not_make_a_slightly_long_tail_heavy():
    rng = np.random.default_rng(0)
    assert not tail_of(rng.pareto(8, 100_000)).is_heavy
    assert not tail_of(rng.gamma(0.5, size=100_000)).is_heavy
    assert tail_of(rng.pareto(1.5, 100_000)).is_heavy
