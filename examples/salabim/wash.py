"""A car wash in salabim. Each source of randomness has a stream of its own, so common seeds line up."""

import salabim as sim


class Car(sim.Component):
    def setup(self, bays, minutes):
        self.bays, self.minutes = bays, minutes

    def process(self):
        self.request(self.bays)
        self.hold(self.minutes)


class Road(sim.Component):
    def setup(self, bays, gap, washing):
        self.bays, self.gap, self.washing = bays, gap, washing

    def process(self):
        while True:
            self.hold(self.gap.sample())
            Car(bays=self.bays, minutes=self.washing.sample())


def day(streams, bays=2, gap=6.0, washing=8.0):
    env = sim.Environment()
    wash = sim.Resource("bays", capacity=bays)
    Road(
        bays=wash,
        gap=sim.Exponential(gap, randomstream=streams.python("arrivals")),
        washing=sim.Uniform(0.5 * washing, 1.5 * washing, randomstream=streams.python("washing")),
    )
    env.run(till=600)
    return {"wait": wash.requesters().length_of_stay.mean(), "busy": wash.occupancy.mean()}
