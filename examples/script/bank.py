"""A SimPy model as courses teach it: constants at the top, and no function to call."""

import random

import simpy

SEED = 42
TELLERS = 2
GAP = 5.0
SERVICE = 7.0
MINUTES = 8 * 60

waits = []


def customer(env, tellers, service):
    arrived = env.now
    with tellers.request() as turn:
        yield turn
        waits.append(env.now - arrived)
        yield env.timeout(service)


def door(env, tellers):
    while True:
        yield env.timeout(random.expovariate(1 / GAP))
        env.process(customer(env, tellers, random.expovariate(1 / SERVICE)))


random.seed(SEED)
env = simpy.Environment()
env.process(door(env, simpy.Resource(env, TELLERS)))
env.run(until=MINUTES)

mean_wait = sum(waits) / len(waits)
print(f"{len(waits)} customers waited {mean_wait:.1f} minutes on average.")
