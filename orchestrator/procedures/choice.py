"""Which procedure a study gets. Nothing else asks."""

from ..study.plan import Plan
from .experiment.loop import Experiment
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
}


def procedure_for(plan: Plan) -> type[Procedure]:
    study = plan.study
    if study.select and plan.limits:
        return ConstrainedSelection
    return PROCEDURES[study.questions[0]] if study.questions else Experiment
