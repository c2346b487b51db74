"""All that comes before a run, for `run` and for `check`."""

import contextlib
import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from ..adapters import wiring
from ..adapters.importing import PROCESS
from ..adapters.wired import Wired
from ..errors import InputError, NotReturned
from ..procedures.choice import procedure_for
from ..study.goals import Returns
from ..study.loading import Source, StudyLike, load_study
from ..study.plan import Plan
from ..study.planning import make_plan
from ..values import Setting
from . import controls

Found = TypeVar("Found")


@contextlib.contextmanager
def prepared(
    study: StudyLike | Source, returns: Returns | None = None
) -> Iterator[tuple[Plan, list[Setting], Wired]]:
    """The plan, its first points and its simulator. Raises whatever can be known without a run."""
    with PROCESS:  # another thread's model may have moved to its own folder
        source = study if isinstance(study, Source) else load_study(study)
        section = source.study.simulator
        plan = make_plan(
            source,
            lambda: wiring.parameters(section, source.folder),
            lambda: returns or wiring.returns(section, source.folder),
        )
        first = procedure_for(plan).first_design(plan)
        seeds = source.study.sampling.seeds
        length, sources = (
            source.study.steady_state and source.study.steady_state.length,
            plan.sources(plan.outputs),
        )
        wired = wiring.wire(
            section,
            source.folder,
            first[0],
            sources,
            seeds,
            plan.optional_sources,
            length or None,
            plan.uncertain,
        )
    plan, wired = controls.arranged(plan, wired)
    with contextlib.closing(wired):
        try:
            yield _with_length(plan, wired, length) if length else plan, first, wired
        except NotReturned as error:
            if plan.guessed:
                raise _Misread(str(error), error.returned) from None
            raise


class _Misread(NotReturned):
    """An objective or a constraint may have been taken for a name when it is a formula, or the reverse."""


def rereading(attempt: Callable[[Returns | None], Found]) -> Found:
    """Once more with the names that the simulator has returned, if they may change how a goal is read."""
    try:
        return attempt(None)
    except _Misread as error:
        returns = Returns(error.returned, complete=True)
    return attempt(returns)


def _with_length(plan: Plan, wired: Wired, name: str) -> Plan:
    value = plan.study.simulator.fixed.get(name, wired.default_of(name))
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(
            f"steady_state.length: '{name}' needs a positive number to start from. "
            f"Give one in simulator.fixed."
        )
    return replace(plan, first_length=int(value) if isinstance(value, numbers.Integral) else float(value))
