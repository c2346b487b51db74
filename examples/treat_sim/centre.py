from treat_sim.model import Scenario, single_run


def simulate(n_triage=1, n_exam=3, random_no_set=1):
    return single_run(Scenario(n_triage=n_triage, n_exam=n_exam), random_no_set=random_no_set)
