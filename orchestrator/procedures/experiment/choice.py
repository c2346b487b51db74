"""Whether an experiment replicates a design, or pools single runs."""

from ...study.plan import Plan
from ..procedure import Procedure
from .loop import Experiment
from .pooled import sizing
from .pooled.loop import PooledExperiment


def experiment_for(plan: Plan) -> type[Procedure]:
    stop = plan.study.stop
    if stop.precision_of == "predictions" and plan.kind != "none":
        return PooledExperiment
    if not sizing.may_pool(plan):
        return Experiment
    if "max_replicates" in stop.model_fields_set and stop.max_replicates < sizing.pilot_runs(
        plan, Experiment.first_settings(plan)
    ):
        return PooledExperiment
    return Timed if stop.max_time and stop.precision_of == "means" else Experiment


class Timed(Experiment):
    """It hands over to a pooled experiment if the first runs show that the time cannot pay for the pilot."""

    def handed_over(self) -> Procedure:
        campaign, plan = self.campaign, self.plan
        point = self._design.points[0]
        needed = sizing.pilot_runs(plan, self.first)
        if campaign.clock.cannot_pay(needed, lambda count: campaign.take({point: count}), plan.pilot):
            return PooledExperiment(campaign, self.first)
        return self
