"""Which procedure a study gets. Nothing else asks."""

from ..study.plan import Plan
from .boundary.boundary import Boundary
from .calibration.calibration import Calibration
from .experiment.loop import Experiment
from .front.search import FrontSearch
from .front.selection import FrontSelection
from .procedure import Procedure
from .screening.screening import Screening
from .search.search import Search
from .selection.constrained import ConstrainedSelection
from .selection.kim_nelson import Selection
from .sensitivity.sensitivity import Sensitivity

# By the table of the study that asks for it. A study with none of these is an experiment.
PROCEDURES: dict[str, type[Procedure]] = {
    "optimize": Search,
    "select": Selection,
    "screen": Screening,
    "sensitivity": Sensitivity,
    "boundary": Boundary,
    "calibrate": Calibration,
}


def procedure_for(plan: Plan) -> type[Procedure]:
    study = plan.study
    if len(plan.objectives) > 1:
        return FrontSelection if study.select else FrontSearch
    if study.select and plan.limits:
        return ConstrainedSelection
    return PROCEDURES[study.questions[0]] if study.questions else Experiment
