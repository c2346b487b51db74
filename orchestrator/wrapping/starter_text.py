"""The text of a starter study. Every parameter is in it: as a factor, or with the reason why it is none."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import wording
from ..errors import InputError
from ..limits import MAX_SCREENED_FACTORS
from ..study.keys import plain
from ..study.model import SimulatorSection
from ..values import Setting, frozen
from .parameters import Parameter

_RUN_LENGTH = re.compile(
    r"warm|length|horizon|until|duration|period|customers|months|days|steps|run|sim_?time"
)
_SIZE = re.compile(r"^(grid_?)?(width|height|size)$")
_GOAL = re.compile(r"wait|time|delay|cost|profit", re.IGNORECASE)
_GAIN = re.compile(r"profit|revenue|income|throughput|served|yield|fill|reward|score|surviv", re.IGNORECASE)
_RESERVED = ("replicate", "seed", "intercept")
_MOST_FACTORS = 3  # so that the starter study ends in minutes
_SEARCH_RUNS = 2000  # likewise
_SMALL_COUNT = 4
_OUTPUTS_LISTED = 12
_LONGEST_VALUE = 60  # characters


@dataclass(frozen=True)
class TriedModel:
    """`given` are the guessed values with which the trial `runs` worked."""

    section: SimulatorSection
    parameters: list[Parameter]
    given: Setting
    runs: list[dict[str, float]]
    saving: float | None = None  # by control variates, where they pay
    parallel: int = 1  # the runs to have under way at once, where they are slow


def text(keys: dict[str, str], file_name: str, found: TriedModel, question: str) -> str:
    """`keys` say what the simulator is, and where it runs."""
    outputs = _outputs(found)
    reasons = {p.name: _reason(p, found, outputs) for p in found.parameters}
    free = [p for p in found.parameters if not reasons[p.name]]
    if not free and question != "precise":
        why = wording.some([f"{name} ({reason})" for name, reason in reasons.items()], 3)
        raise InputError(
            f"init: --question {question} needs a setting to vary, and none has a number to start from"
            f"{f': {why}' if why else ''}. Use --question precise, and put in the factors yourself."
        )
    likely = [p for p in free if p.name in found.given] or sorted(
        free, key=lambda p: bool(_SIZE.match(p.leaf))
    )
    # Each observed output can tell one factor.
    most = {"matters": MAX_SCREENED_FACTORS, "match": len(_typical(found))}.get(question, _MOST_FACTORS)
    factors = (free if question == "matters" else likely)[:most]
    varied = {p.name for p in factors}
    lines = [f"# Try the wiring with `simorch check {file_name}`, then `simorch run {file_name}`.", ""]
    lines += ["[simulator]"]
    for key, value in keys.items():
        lines.append(f"{key} = {_toml(value)}{'  # where it runs' if key == 'folder' else ''}")
    if found.section.steps:
        lines.append(f"steps = {found.section.steps}  # guessed: put in your own")
    if found.section.seed_argument != "seed":
        lines.append(f"seed_argument = {_toml(found.section.seed_argument)}")
    if fixed := {name: value for name, value in found.given.items() if name not in varied}:
        lines.append(f"fixed = {_inline(fixed)}  # guessed: put in your own")
    lines += ["", "[factors]  # what to vary; these ranges are guesses, so put in your own"]
    lines += [_factor(p, found) for p in factors]
    if rest := [p for p in found.parameters if p.name not in varied]:
        lines.append("# Left out, and why:")
        few = f"a starter varies {most} at most" if len(factors) == most else "it has a default"
        lines += [f"# {_factor(p, found)}  # {reasons[p.name] or few}" for p in rest]
    lines += _scenarios(factors, found) if question == "scenario" else []
    lines += _output_lines(outputs, question)
    lines += _question_lines(question, found, aimed(found))
    lines += ["", "[sampling]"] if found.saving or found.parallel > 1 else []
    if found.parallel > 1:
        lines.append(
            f"parallel = {found.parallel}  # runs are slow: plan for so many at once; raise it for a cluster"
        )
    if found.saving:
        why = f"control variates cut the variance {found.saving:.1f}-fold in trial runs"
        lines.append(f"controls = true  # {why}")
    lines += ["", "[stop]"]
    if question == "precise" and factors:
        lines.append('precision_of = "predictions"  # anywhere in the ranges; "means" is at each point')
    if question == "best":
        lines.append(f"max_replicates = {_SEARCH_RUNS}  # a search plans for its budget")
    lines.append('max_time = "10m"  # run again to go on from where it stopped')
    return "\n".join(lines) + "\n"


def _scenarios(factors: list[Parameter], found: TriedModel) -> list[str]:
    """The model as it stands, then with each factor at either end."""
    usual = {p.name: _value_of(p, found) for p in factors}
    points = [usual]
    for p in factors:
        ends = [end for end in _ends(usual[p.name], p.annotation) if end != usual[p.name]]
        points += [usual | {p.name: end} for end in ends]
    head = "[design]  # the scenarios, within the ranges above; these are guesses too"
    return ["", head, "points = [", *(f"    {_inline(each)}," for each in points), "]"]


def _output_lines(outputs: dict[str, float], question: str) -> list[str]:
    (first, value), *others = outputs.items()
    head, aim = "[outputs]", "{}"
    if question == "precise":
        head += '  # precision is the half-width of a 95% interval: "5%" of the mean, or a number'
        aim = '{ precision = "5%" }'
    lines = ["", head, f"{_key(first)} = {aim}  # {value:.4g} in a trial run"]
    lines += [f"# {_key(name)} = {{}}  # {value:.4g}" for name, value in others[:_OUTPUTS_LISTED]]
    if len(others) > _OUTPUTS_LISTED:
        lines.append(f"# and {len(others) - _OUTPUTS_LISTED} more, all stored")
    return lines


def _question_lines(question: str, found: TriedModel, output: str) -> list[str]:
    """An amount is a number where the trial runs suggest that the mean may be 0."""
    seen = [run[output] for run in found.runs if output in run]
    amount = float(f"{max(abs(sum(seen)) / len(seen) / 20, (max(seen) - min(seen)) / 4) or 1:.2g}")
    threshold = "5%" if min(map(abs, seen)) > max(seen) - min(seen) else amount
    verb, other = ("maximize", "minimize") if _GAIN.search(output) else ("minimize", "maximize")
    goal = f"{verb} = {_toml(output)}  # guessed: or {other}"
    limit = f"{output} {'>=' if verb == 'maximize' else '<='} {_typical(found)[output]}"
    tables = {
        "matters": [
            "[screen]  # for each factor's share of the variation, put [sensitivity] in its place",
            f"threshold = {_toml(threshold)}  # the least effect that matters: a percentage, or a number",
        ],
        "best": ["[optimize]", f"{goal}; a list of outputs asks for their trade-off"],
        "limit": ["[boundary]", f"constraints = [{_toml(limit)}]  # guessed: put in your own limit"],
        "match": [
            "[calibrate]",
            f"observed = {_inline(_typical(found))}  # guessed: put in yours; or a list, or a file",
            '# error = "5%"  # the standard deviation of measurement',
        ],
        "scenario": [
            "[select]",
            goal,
            f"indifference = {amount}  # guessed: the least difference that matters",
        ],
    }
    return ["", *tables[question]] if question in tables else []


def _typical(found: TriedModel) -> dict[str, float]:
    """The means of the first few outputs in the trial runs."""
    seen = {name: [run[name] for run in found.runs if name in run] for name in _outputs(found)}
    return {name: float(f"{sum(own) / len(own):.3g}") for name, own in list(seen.items())[:_MOST_FACTORS]}


def aimed(found: TriedModel) -> str:
    """The output that the study is about."""
    return next(iter(_outputs(found)))


def _outputs(found: TriedModel) -> dict[str, float]:
    """With a value of each. First is one that every run has, that varies, and that sounds like a goal."""
    values = {name: value for run in reversed(found.runs) for name, value in run.items()}
    names = [name for name in values if name.strip() and name not in _RESERVED[:2]]
    if not names:
        raise InputError("init: the outputs' names are reserved for the export's columns. Rename them.")

    def merit(name: str) -> tuple[bool, ...]:
        seen = [run.get(name) for run in found.runs]
        return None not in seen, len(set(seen)) > 1, all(seen), bool(_GOAL.search(name))

    first = max(names, key=merit)
    return {name: values[name] for name in (first, *names)}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _value_of(parameter: Parameter, found: TriedModel) -> Any:
    return plain(found.given.get(parameter.name, parameter.value))


def _reason(parameter: Parameter, found: TriedModel, outputs: dict[str, float]) -> str:
    """Why it is no factor; empty if it can be one."""
    value, name = _value_of(parameter, found), parameter.name
    if parameter.obstacle:
        return parameter.obstacle
    if name in _RESERVED or name == next(iter(outputs)):
        return "results use this name; set it in simulator.fixed"
    if value is None:
        return "its default is None, which suggests no range"
    if not _is_number(value):
        if _toml(value):
            return "not a number: list the levels to compare"
        return f"a {type(value).__name__}, which a study file cannot give"
    if "seed" in parameter.leaf.lower():
        return "it looks like a seed: make the model derive it from the seed that it is given"
    if value == 0:
        return "it is 0, which suggests no range"
    if name not in found.given and _RUN_LENGTH.search(parameter.leaf.lower()):
        return "it looks like the length or the number of runs"
    return ""


def _factor(parameter: Parameter, found: TriedModel) -> str:
    value, key = _value_of(parameter, found), _key(parameter.name)
    if _is_number(value) and value:
        low, high = _ends(value, parameter.annotation)
        return f"{key} = {{ low = {low}, high = {high}{', integer = true' if isinstance(low, int) else ''} }}"
    if isinstance(value, bool):
        return f"{key} = {{ levels = [false, true] }}"
    if _is_number(value) or value is None:
        return f"{key} = {{ low = {0 if value == 0 else '...'}, high = ... }}"
    if spelled := _toml(value):
        return f"{key} = {{ levels = [{spelled if len(spelled) <= _LONGEST_VALUE else '...'}, ...] }}"
    return key


def _ends(value: float, annotation: Any) -> tuple[float, float]:
    """A fifth to each side, within 0 and 1 for what may be a probability."""
    if isinstance(value, int) and "float" not in str(annotation):
        if 0 < value <= _SMALL_COUNT:  # one server fewer may well make a queue explode
            return value, value + 1
        step = max(1, round(abs(value) / 5))
        return max(value - step, 1) if value > 0 else value - step, value + step
    low, high = sorted((0.8 * value, 1.2 * value))
    high = min(high, (1 + value) / 2) if 0 < value <= 1 else high
    low, high = float(f"{low:.4g}"), float(f"{high:.4g}")
    return low, max(high, float(value))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _inline(table: Mapping[str, object]) -> str:
    return f"{{ {', '.join(f'{_key(key)} = {_toml(each)}' for key, each in table.items())} }}"


def _toml(value: Any) -> str:
    """Empty for what TOML cannot hold."""
    try:
        level = frozen(value)
    except ValueError:
        return ""
    if isinstance(level, list):
        return f"[{', '.join(map(_toml, level))}]"
    if isinstance(level, dict):
        return _inline(level)
    if isinstance(level, str) and not isinstance(value, str):  # a date or an infinity
        return str(level)
    return json.dumps(level, ensure_ascii=False).replace("\x7f", "\\u007f")
