"""The sentence for each reason in `record/reasons/`, file for file."""

from . import experiment, screening, search, selection, sensitivity
from .common import sentence

__all__ = ["experiment", "screening", "search", "selection", "sensitivity", "sentence"]
