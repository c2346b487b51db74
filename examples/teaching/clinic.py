"""A clinic in the style that SimPy courses teach. Nothing in it is there for simorch's sake."""

import random

import pandas as pd
import simpy


class g:
    patient_gap = 5.0
    consult_time = 6.0
    nurses = 2
    sim_duration = 480
    number_of_runs = 10


class Model:
    def __init__(self, run_number):
        self.env = simpy.Environment()
        self.nurse = simpy.Resource(self.env, capacity=g.nurses)
        self.run_number = run_number
        self.rows = []

    def arrivals(self):
        while True:
            self.env.process(self.visit())
            yield self.env.timeout(random.expovariate(1 / g.patient_gap))

    def visit(self):
        arrived, consult = self.env.now, random.expovariate(1 / g.consult_time)
        with self.nurse.request() as turn:
            yield turn
            self.rows.append({"Queue Time": self.env.now - arrived, "Consult Time": consult})
            yield self.env.timeout(consult)

    def run(self):
        self.env.process(self.arrivals())
        self.env.run(until=g.sim_duration)
        self.results_df = pd.DataFrame(self.rows)
        self.mean_queue_time = self.results_df["Queue Time"].mean()


if __name__ == "__main__":
    for run in range(g.number_of_runs):
        model = Model(run)
        model.run()
        print(run, model.mean_queue_time)
