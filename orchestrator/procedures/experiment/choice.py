"""Whether an experiment replicates a design, or pools single runs."""

from ...analysis.findings import Findings
from ...driver.driver import Driver
from ...driver.point import Point
from ...record.private import SavedSource
from ...study.plan import Plan
from ...values import Setting
from ..base import Ending, Procedure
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

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver, first)
        self._pooled: PooledExperiment | None = None

    def run(self) -> Ending:
        first = [point.factors for point in self._design.points]
        if not sizing.lacks_time(self.plan, self.driver, first):
            return super().run()
        self._pooled = PooledExperiment(self.plan, self.driver, first)
        self._pooled.batches = self.batches
        return self._pooled.run()

    def shown(self) -> list[Point]:
        return self._pooled.shown() if self._pooled else super().shown()

    def probe_factors(self) -> None:
        Procedure.probe_factors(self._pooled or self)

    def findings(self, source: SavedSource, *, brief: bool) -> Findings:
        return Procedure.findings(self._pooled or self, source, brief=brief)
