"""Watched streams draw what plain ones do, and their tallies have mean zero."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

from orchestrator import Streams
from orchestrator.adapters import laws, tallies
from orchestrator.adapters.watching import WatchedStreams

ARGUMENTS = {
    "beta": (2, 3),
    "binomial": (7, 0.3),
    "chisquare": (3,),
    "choice": ([1, 4, 9],),
    "dirichlet": ([1, 2],),
    "exponential": (2.5,),
    "f": (3, 12),
    "gamma": (2, 3),
    "geometric": (0.3,),
    "gumbel": (1, 2),
    "hypergeometric": (5, 7, 4),
    "integers": (2, 9),
    "laplace": (1, 2),
    "logistic": (1, 2),
    "lognormal": (1, 0.5),
    "logseries": (0.6,),
    "multinomial": (5, [0.2, 0.8]),
    "multivariate_hypergeometric": ([3, 4], 2),
    "multivariate_normal": ([0, 1], [[1, 0.5], [0.5, 1]]),
    "negative_binomial": (3, 0.4),
    "noncentral_chisquare": (3, 2),
    "noncentral_f": (3, 12, 2),
    "normal": (1, 2),
    "pareto": (6,),
    "poisson": (3.5,),
    "power": (3,),
    "random": (),
    "rayleigh": (2,),
    "standard_cauchy": (),
    "standard_exponential": (),
    "standard_gamma": (2.5,),
    "standard_normal": (),
    "standard_t": (6,),
    "triangular": (1, 2, 7),
    "uniform": (1, 4),
    "vonmises": (1, 2),
    "wald": (2, 3),
    "weibull": (1.5,),
    "zipf": (3,),
}
OTHERS = {
    "bit_generator": lambda rng: rng.bit_generator.random_raw(2),
    "bytes": lambda rng: list(rng.bytes(5)),
    "permutation": lambda rng: rng.permutation(6),
    "permuted": lambda rng: rng.permuted(np.arange(6)),
    "shuffle": lambda rng: (rng.shuffle(x := np.arange(6)), x)[1],
    "spawn": lambda rng: [each.spawn(1)[0].normal() for each in rng.spawn(2)],
}
FORMS = {
    "keywords": lambda rng: rng.normal(scale=2, loc=5),
    "out": lambda rng: rng.standard_normal(out=np.empty((2, 3), order="F")),
    "single precision": lambda rng: rng.random(40, np.float32),
    "array parameters": lambda rng: rng.uniform([1, 2, 3], np.array([[4], [7]])),
    "one array parameter": lambda rng: rng.normal(0, [1, 2, 3]),
    "some without a mean": lambda rng: rng.pareto([0.5, 6, 7]),
    "small integers": lambda rng: rng.integers(np.int8(-100), np.int8(100), 3, np.int8, endpoint=True),
    "no dimension": lambda rng: rng.random(()),
    "one end": lambda rng: rng.integers(3),
    "weights": lambda rng: rng.choice([0, 1, 10], p=[0.5, 0.3, 0.2]),
    "a range with weights": lambda rng: rng.choice(3, 4, p=(0.5, 0.3, 0.2)),
    "names": lambda rng: rng.choice(["1", "20"], p=[0.9, 0.1]),
    "many": lambda rng: rng.exponential(2, 300),
    "changing parameters": lambda rng: [rng.exponential(1 + rng.random()) for _ in range(70)],
    "a random number": lambda rng: [1 for _ in iter(lambda: rng.exponential() > 3, True)],
    "scipy": lambda rng: stats.expon.rvs(scale=2, random_state=rng),
    "spawned": lambda rng: rng.spawn(2)[1].poisson(3),
}
SILENT = {
    "no mean": lambda rng: (rng.standard_cauchy(), rng.pareto(1), rng.standard_t(1, 3), rng.f(2, 2)),
    "overflow": lambda rng: rng.normal(0, 1e200),
    "copied": lambda rng: (copy.deepcopy(rng).normal(), rng.normal()),
    "pickled": lambda rng: (pickle.loads(pickle.dumps(rng)).normal(), rng.normal()),
    "set back": lambda rng: (setattr(rng.bit_generator, "state", rng.bit_generator.state), rng.normal()),
    "another generator": lambda rng: type(rng)(np.random.PCG64(1)).normal(),
}


def sums_of(draw, seed=1):
    streams = WatchedStreams(seed)
    draw(streams.rng)
    sums, keys = tallies.unpack(streams._draws())
    return dict(zip(np.frombuffer(keys, "<u4").tolist(), np.frombuffer(sums).tolist(), strict=True))


def assert_same(draw):
    plain, watched = Streams(7), WatchedStreams(7)
    for one, other in ((plain.rng, watched.rng), (plain["a"], watched["a"])):
        for _ in range(2):
            with warnings.catch_warnings(), np.errstate(all="raise"):
                warnings.simplefilter("error")
                assert pickle.dumps(draw(one)) == pickle.dumps(draw(other))
        assert one.bit_generator.state == other.bit_generator.state


def test_every_method_draws_the_same():
    assert {*ARGUMENTS, *OTHERS} == {name for name in dir(np.random.Generator) if name[0] != "_"}
    for name, args in ARGUMENTS.items():
        for size in (None, 0, 5, (2, 3), (0, 3), (3, 0)):
            assert_same(lambda rng: getattr(rng, name)(*args, size=size))  # noqa: B023
    for draw in (OTHERS | FORMS | SILENT).values():
        assert_same(draw)


def test_every_law_has_its_moments():
    for name in laws.LAWS:
        mean, variance = laws.moments(name, ARGUMENTS[name], {})
        drawn = getattr(Streams(3).rng, name)(*ARGUMENTS[name], size=100_000)
        for found in (drawn - mean, *([] if variance is None else [(drawn - mean) ** 2 - variance])):
            assert abs(found.mean()) < 4 * stats.sem(found), name


@pytest.mark.parametrize("form", FORMS)
def test_the_sums_have_mean_zero(form):
    runs = [sums_of(FORMS[form], seed) for seed in range(200)]
    keys = {key for run in runs for key in run}
    usable = [key for key in keys if not key & tallies.PART or all(key in run for run in runs)]
    table = np.array([[run.get(key, 0) for key in usable] for run in runs])
    assert table.any() and (np.abs(table.mean(axis=0)) <= 4 * stats.sem(table)).all()


@pytest.mark.parametrize("form", SILENT)
def test_what_cannot_be_trusted_is_not_tallied(form):
    assert not sums_of(SILENT[form])


def test_a_copy_is_a_plain_generator():
    made = pickle.loads(pickle.dumps(WatchedStreams(1).rng))
    assert type(made) is np.random.Generator and type(made.bit_generator) is np.random.PCG64


def test_a_site_keeps_its_name_as_the_interpreter_warms_up():
    assert len({frozenset(sums_of(lambda rng: rng.normal(), seed)) for seed in range(100)}) == 1


def test_scipy_draws_belong_to_their_callers():
    def twice(rng):
        return stats.norm.rvs(size=20, random_state=rng), stats.norm.rvs(size=20, random_state=rng)

    assert len(sums_of(twice)) == 2 * len(sums_of(lambda rng: rng.normal(size=20)))


def test_compiled_code_draws_the_same():
    numba = pytest.importorskip("numba")
    compiled = numba.njit(lambda rng: rng.random())
    assert_same(lambda rng: (rng.normal(), compiled(rng), rng.normal()))
