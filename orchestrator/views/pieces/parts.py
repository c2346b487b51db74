"""The parts of the page below its first screen, and those that suit any question."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from . import over_time, parallel
from .charts import Chart
from .effects import FactorEffects
from .facts import MOST_DESCRIBED, Facts
from .tables import TextBlock


@dataclass
class Part:
    """`name` is its word in the contents. It shows `lead`, a tab for each output, and then `blocks`."""

    name: str
    title: str
    blocks: Sequence[Chart | TextBlock] = ()
    tabs: Mapping[str, Sequence[Chart | TextBlock]] = field(default_factory=dict)
    lead: Sequence[TextBlock] = ()
    is_open: bool = True
    has_profiler: bool = False

    def charts(self) -> list[Chart]:
        return [each for each in itertools.chain(*self.tabs.values(), self.blocks) if isinstance(each, Chart)]


def tabs(
    facts: Facts, make: Callable[[str], Iterable[Chart | TextBlock]]
) -> dict[str, list[Chart | TextBlock]]:
    return {name: list(make(name)) for name in facts.outputs}


def curves(facts: Facts) -> Part:
    return Part("Curves", "Over time", tabs=tabs(facts, lambda name: over_time.curves(name, facts.record)))


def what_matters(facts: Facts, effects: Mapping[str, FactorEffects]) -> Part:
    part = Part("Effects", "What matters")
    is_news = len(facts.varying) > 1 or len(facts.outputs) > MOST_DESCRIBED  # beyond the first screen
    if is_news and "uncertainty" not in facts.public:
        part.tabs = tabs(facts, lambda name: effects[name].blocks())
    return part


def profiler(facts: Facts) -> Part:
    return Part("Profiler", "Try a setting", has_profiler=bool(facts.modelled))


def all_outputs(facts: Facts, style: parallel.Styler | None = None, *, is_open: bool = True) -> Part:
    return Part("Outputs", "The outputs together", list(parallel.chart(facts, style)), is_open=is_open)
