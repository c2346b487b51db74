"""Which presenter a record gets."""

from ...record.legacy import with_newer_keys
from ...record.record import Record
from ..pieces.facts import MOST_OUTPUTS
from .base import Presenter
from .boundary import BoundaryPresenter
from .calibration import CalibrationPresenter
from .experiment import ExperimentPresenter
from .front import FrontPresenter
from .screening import ScreeningPresenter
from .search import SearchPresenter
from .selection import SelectionPresenter
from .sensitivity import SensitivityPresenter

PRESENTERS: list[type[Presenter]] = [
    SearchPresenter,
    SelectionPresenter,
    ScreeningPresenter,
    SensitivityPresenter,
    BoundaryPresenter,
    CalibrationPresenter,
    FrontPresenter,
    ExperimentPresenter,  # last, since it accepts any record
]


def presenter_of(record: Record, most_outputs: int = MOST_OUTPUTS) -> Presenter:
    chosen = next(each for each in PRESENTERS if each.accepts(record))
    return chosen(with_newer_keys(record), most_outputs)
