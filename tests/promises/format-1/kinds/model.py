import math
import random

from helper import NOISE


def simulate(x, seed):
    return {"y": 5 + math.sin(5 * x) + NOISE * random.Random(seed + round(1000 * x)).gauss(0, 1)}
