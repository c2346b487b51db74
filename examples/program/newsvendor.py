"""A year of a newspaper stand that buys at 3 and sells at 5."""

import argparse
import random

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--stock", type=int, required=True)
parser.add_argument("--seed", type=int, required=True)
options = parser.parse_args()

random.seed(options.seed)
sold = [min(options.stock, max(0, round(random.gauss(110, 25)))) for _ in range(365)]
print(f"Days sold out:      {sold.count(options.stock)}")
print(f"Mean daily profit:  {5 * sum(sold) / 365 - 3 * options.stock:.4f}")
