import ciw


def simulate(arrival_rate=0.2, servers=3, seed=1):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival_rate)],
        service_distributions=[ciw.dists.Exponential(0.1)],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1440)
    visits = [r.waiting_time + r.service_time for r in simulation.get_all_records()]
    return {"visit": sum(visits) / len(visits)}
