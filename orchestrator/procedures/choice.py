"""Which procedure a study gets. Nothing else asks."""

from ..study.model import Study
from .base import Procedure
from .experiment.loop import Experiment
from .search.search import Search
from .selection.kim_nelson import Selection

# By the table of the study that asks for it. A study with none of these is an experiment.
PROCEDURES: dict[str, type[Procedure]] = {"optimize": Search, "select": Selection}


def procedure_for(study: Study) -> type[Procedure]:
    return next((each for table, each in PROCEDURES.items() if getattr(study, table) is not None), Experiment)
