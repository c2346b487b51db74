import numpy as np
import pytest

from benchmarks import bundled, inventory_exact, models
from orchestrator import Streams
from simulators import inventory, mm1
from tests.support import reference


def z(values, exact):
    return (np.mean(values) - exact) / np.std(values, ddof=1) * len(values) ** 0.5


@pytest.mark.parametrize("traffic", [0.1, 0.7, 0.95])
def test_the_queue_is_lindleys_recursion_and_has_the_exact_mean(traffic):
    waits = [models.queue(traffic, Streams(seed))["wait"] for seed in range(1, 3001)]
    assert [
        mm1.simulate(traffic, customers=200, seed=seed)["wait"] for seed in range(1, 21)
    ] == pytest.approx(waits[:20])
    assert abs(z(waits, models.exact_wait(traffic))) < 3


def test_after_a_warmup_the_queue_has_its_steady_state():
    runs = [mm1.simulate(arrival_rate=1, service_rate=2, warmup=100, seed=seed) for seed in range(1, 41)]
    for name, exact in (("wait", 0.5), ("utilization", 0.5), ("wait_p90", np.log(5))):
        assert abs(z([run[name] for run in runs], exact)) < 3


@pytest.mark.parametrize("policy", [(20, 20), (20, 40), (60, 40)])
def test_the_inventory_has_its_exact_cost_and_fill_rate(policy):
    runs = [inventory.simulate(*policy, seed=seed) for seed in range(1, 301)]
    assert abs(z([run["cost"] for run in runs], inventory_exact.cost(*policy))) < 3
    assert abs(z([run["fill_rate"] for run in runs], inventory_exact.fill_rate(*policy))) < 3


def test_the_exact_waits_are_the_references():
    for case in reference("mm1")[1]["values"]:
        if case["N"] <= 200:
            assert models.exact_wait(case["rho"], case["N"]) == pytest.approx(
                case["expected_average_wait"], 1e-9
            )


def test_the_exact_costs_are_the_references():
    cases = reference("law_inventory")[1]["independently_computed"]["nine_policies"]
    exact = {(case["s"], case["S"] - case["s"]): case["exact"]["total"] for case in cases}
    assert {policy: inventory_exact.cost(*policy) for policy in bundled.POLICIES} == pytest.approx(
        exact, 1e-6
    )
