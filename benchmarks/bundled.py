"""Do the bundled SimPy models give their exact expectations?"""

import numpy as np

from simulators import inventory, mm1

from . import harness, inventory_exact, models

POLICIES = [(20, 20), (20, 40), (20, 60), (20, 80), (40, 20), (40, 40), (40, 60), (60, 20), (60, 40)]


def wait(seed, traffic):
    return mm1.simulate(traffic, customers=200, seed=seed + round(1e7 * traffic))["wait"]


def cost(seed, policy):
    return inventory.simulate(*policy, seed=seed + 10**6 * POLICIES.index(policy))["cost"]


def compare(name, values, exact):
    z = (np.mean(values) - exact) / np.std(values, ddof=1) * len(values) ** 0.5
    harness.row(name, float(np.mean(values)), exact, f"{z:+.2f}", met=abs(z) < 3)


def main():
    options = harness.options(__doc__, 5000)
    harness.header("case", "simulated", "exact", "standard errors off")
    for traffic in (0.1, 0.3, 0.5, 0.7, 0.9, 0.95):
        values = harness.repeat(wait, options.trials, traffic=traffic)
        compare(f"wait at traffic {traffic}", values, models.exact_wait(traffic))
    for policy in POLICIES:
        values = harness.repeat(cost, options.trials, policy=policy)
        compare(f"cost of {policy}", values, inventory_exact.cost(*policy))
    harness.finish()


if __name__ == "__main__":
    main()
