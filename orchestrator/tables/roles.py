"""What a column's name suggests that it holds. A name is only a hint: callers look at the cells too."""

import re

from .table import Table, folded

_NUMBERED = "(?:id|no|nr|num|number|index|idx)"
_RUN = re.compile(
    rf"(?:sim|simulation|model|random|rand|rng|mc)?"
    rf"(?:run|rep|repl|replicate|replication|repetition|replica|seed|trial|reali[sz]ation|sim|simulation"
    rf"|episode|lauf|durchlauf|corrida){_NUMBERED}?"
)
_SEED = re.compile(rf"\w*seed(?:set|value|used|\d|{_NUMBERED})?|rng|randomstate")
_ITERATION = re.compile(rf"iter(?:ation)?{_NUMBERED}?")
_STEPS = "step|tick|timestep|schritt"
_CLOCK = re.compile(rf"(?:sim|simulation|model|step)?(?:{_STEPS}|t|time|clock|now|zeit){_NUMBERED}?")
_PERIOD = re.compile(
    rf"{_STEPS}|time|clock|zeit|date|year|month|week|day|hour|minute|second|period|generation|epoch|round"
    r"|cycle|frame|^iter"
)
_PART = re.compile(
    r"module|who|(?:agent|turtle|patient|customer|client|vehicle|veh|tripinfo|entity|person|packet|job|order"
    r"|node|host)(?:id|no|nr)"
)


def _letters(name: str) -> str:
    """Without a unit in brackets after it."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", folded(name)))


def _matching(table: Table, pattern: re.Pattern[str]) -> list[str]:
    return [n for n in table.header if pattern.fullmatch(_letters(n)) and table.header.count(n) == 1]


def run_columns(table: Table) -> list[str]:
    """An iteration may be a run, a step or a setting, so it counts only where nothing else does."""
    return _matching(table, _RUN) or _matching(table, _ITERATION)


def seed_columns(table: Table) -> list[str]:
    return _matching(table, _SEED)


def part_columns(table: Table) -> list[str]:
    """Those that tell the agents or modules of a run apart."""
    return _matching(table, _PART)


def clock_columns(table: Table) -> list[str]:
    return _matching(table, _CLOCK)


def period_columns(table: Table) -> list[str]:
    """The clocks, and whatever else might count a run's steps."""
    single = [name for name in table.header if table.header.count(name) == 1]
    return [name for name in single if _CLOCK.fullmatch(_letters(name)) or _PERIOD.search(_letters(name))]
