import contextlib
import hashlib
import itertools

import numpy as np
import pytest

from orchestrator import InputError
from orchestrator.designs import classical
from tests.support import ONCE, estimates, run

FACTORS = {
    "a": {"low": 0.1, "high": 100, "scale": "log"},
    "b": {"low": 1, "high": 9, "integer": True},
    "c": (-0.3, 0.7),
}


@pytest.mark.parametrize(
    ("design", "size"),
    [
        ({"kind": "factorial"}, 8),
        ({"kind": "fractional", "resolution": 3}, 4),
        ({"kind": "plackett-burman"}, 4),
        ({"kind": "central-composite"}, 15),
        ({"kind": "box-behnken"}, 13),
        ({"kind": "grid", "levels": 3}, 27),
        ({"kind": "latin-hypercube", "size": 11}, 11),
    ],
)
def test_each_design_has_its_size_and_spans_the_ranges_exactly(design, size):
    result = run(lambda **x: 1, FACTORS, design=design, metamodel={"kind": "none"}, simulator=ONCE)
    values = np.array([list(point["factors"].values()) for point in result.points])
    assert len(values) == size and not (values[:, 1] % 1).any()
    assert (values.min(axis=0).tolist(), values.max(axis=0).tolist()) == ([0.1, 1, -0.3], [100, 9, 0.7])


@pytest.mark.parametrize(("k", "resolution"), [(7, 3), (8, 4), (5, 5), (8, 5), (12, 4)])
def test_a_fraction_has_no_word_shorter_than_its_resolution(k, resolution):
    X = classical.fraction(k, resolution)
    words = (word for n in range(1, resolution) for word in itertools.combinations(range(k), n))
    assert len(X) < 2**k and not any(X[:, word].prod(axis=1).sum() for word in words)


def test_plackett_burman_is_orthogonal():
    for k in range(3, 104):
        X = classical.plackett_burman(k)
        assert np.array_equal(X.T @ X, len(X) * np.eye(k)) and not X.sum(axis=0).any()


def digest(designs):
    return hashlib.sha256(b"".join(X.astype(np.int8).tobytes() for X in designs)).hexdigest()[:16]


def test_the_designs_are_those_of_stored_studies():
    """These are the digests of pydoe 1.8's designs. Never change them."""

    def fractions():
        for resolution in range(3, 9):
            with contextlib.suppress(InputError):
                yield from (classical.fraction(k, resolution) for k in range(resolution, 101))

    assert digest(fractions()) == "e35140107513cfc0"
    assert digest(map(classical.plackett_burman, range(3, 101))) == "87a99c232d5c8c76"
    assert digest(map(classical.box_behnken, range(3, 21))) == "9c48e69679a550d5"


def test_a_fraction_that_is_too_large_is_refused():
    with pytest.raises(InputError, match="resolution 5 in 68 factors .* 10,000 points"):
        classical.fraction(68, 5)


def test_auto_stays_small_for_many_factors():
    factors = {f"x{j}": (0, 1) for j in range(15)}
    result = run(lambda **x: sum(x.values()), factors, {"y": {"tolerance": 0.1}}, simulator=ONCE)
    assert result.status == "converged" and len(result.points) < 70
    assert list(estimates(result).values()) == pytest.approx([7.5] + [0.5] * 15)


def test_log_and_categorical_factors_are_fitted_on_their_own_scale():
    shift = {"p": 0, "q": 2, "r": -1}
    factors = {"a": FACTORS["a"], "rule": {"levels": list(shift)}}
    result = run(lambda a, rule: np.log(a) + shift[rule], factors, {"y": {"tolerance": 1e-3}}, simulator=ONCE)
    assert result.metamodels["y"]["kind"] == "linear"
    assert result.predict({"a": 7, "rule": "q"})["y"].mean == pytest.approx(np.log(7) + 2)
