import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orchestrator import Streams
from orchestrator.adapters.seeds import BLOCK, Seeds


@given(st.integers(0, 2**70))
def test_seeds_are_distinct_and_fit_31_bits(study_seed):
    seeds, names = Seeds(study_seed), [f"point {i}" for i in range(2000)]
    for name in names:  # this many hashes meet now and then
        seeds.claim(name, 0)
    drawn = [seeds.seed(name, i) for name in names for i in (0, 1, BLOCK - 1)]
    assert len(set(drawn)) == len(drawn) and min(drawn) >= 1 and max(drawn) < 2**31


def test_seeds_are_uniform_and_unrelated_between_studies():
    one, other = Seeds(0), Seeds(1)
    for seeds in (one, other):
        seeds.claim("main", 0)
    a, b = (np.array([seeds.seed("main", i) for i in range(BLOCK)]) / 2**31 for seeds in (one, other))
    assert stats.kstest(a, "uniform").pvalue > 0.001
    assert max(abs(np.corrcoef(a, b)[0, 1]), abs(np.corrcoef(a[1:], a[:-1])[0, 1])) < 0.06


def test_a_stream_does_not_depend_on_the_others():
    streams = Streams(7)
    streams["b"].random(100)
    assert streams["a"].random() == Streams(7)["a"].random() != Streams(7)["b"].random()
