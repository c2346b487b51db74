"""The sentence for each reason in `record/reasons/`, file for file. Every file here is imported."""

import importlib
import pkgutil

from .common import sentence

__all__ = ["sentence"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
