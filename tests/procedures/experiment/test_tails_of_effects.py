"""Effects pool the points, so a point's tail gets more runs only if the output is truly skewed."""

import pytest

from tests.support import run

FACTORS = dict.fromkeys("abcde", (-1, 1))


def most_replicates(noise, seed):
    result = run(
        lambda rng, a, **_: 100 + a + noise(rng, a),
        FACTORS,
        {"y": {"precision": 5, "tolerance": 40}},
        stop={"precision_of": "effects"},
        sampling={"seeds": "independent"},
        seed=seed,
    )
    return max(point["replicates"] for point in result.points)


def test_normal_runs_get_none_though_some_points_look_skewed():
    assert sum(most_replicates(lambda rng, a: rng.normal(), seed) == 20 for seed in range(8)) >= 7


@pytest.mark.parametrize(
    "noise",
    [lambda rng, a: rng.exponential(), lambda rng, a: rng.pareto(2.5) * a + 0.1 * rng.normal()],
    ids=["skewed everywhere", "skewed each way"],
)
def test_skewed_runs_get_more(noise):
    assert all(most_replicates(noise, seed) >= 40 for seed in range(3))
