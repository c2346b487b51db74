"""Which factor matters most, as far as the intervals show."""

import math
from typing import NamedTuple

from ... import wording
from ...record import round_off
from ...record.private import SavedEffect
from .. import summary
from ..estimates import is_clear
from . import effects
from .reading import Reading

_NAMED = 4  # factors in a sentence
_TOLD = 2  # of the factors that matter most, which get a sentence each
_ROUND_OFF = 1e-9  # of a size


class _Size(NamedTuple):
    """`rank` orders the factors. `told` is the largest figure in its sentence, and `half` that figure's ±."""

    rank: float
    told: float
    half: float

    def is_clearly_above(self, other: "_Size") -> bool:
        margin = math.hypot(self.half, other.half) + _ROUND_OFF * self.rank
        return self.rank - other.rank > margin and self.told - other.told > _ROUND_OFF * self.rank


def _size(effect: SavedEffect) -> _Size:
    change = effects.longest(effect)["change"]
    told = max(abs(each) for each in (change["mean"], *effect.get("between", ())))
    return _Size(effect["size"], told, 0 if change["high"] is None else change["high"] - change["mean"])


def _sizes(reading: Reading, output: str) -> dict[str, _Size]:
    """Of the factors whose effect was measured."""
    if shares := reading.public.get("sensitivity", {}).get(output):
        return {
            name: _Size(each["estimate"], each["estimate"], ((each["high"] or 0) - (each["low"] or 0)) / 2)
            for name, each in shares["total"].items()
        }
    return {name: _size(effect) for name, effect in reading.effects[output].items()}


def foremost(reading: Reading, output: str) -> list[str]:
    """The factor that matters most, with any others that are too close to it to rank."""
    if not (ranked := effects.ranked_by(reading, output)):
        return []
    first, *rest = ranked
    sizes = _sizes(reading, output)
    return [first, *(name for name in rest if not sizes[first].is_clearly_above(sizes[name]))]


def unranked(reading: Reading, output: str) -> list[str]:
    """The factors that never changed alone, or whose effect is unclear but could be the largest."""
    ranked, sizes = effects.ranked_by(reading, output), _sizes(reading, output)
    largest = sizes[ranked[0]].told if ranked else 0
    return [
        name
        for name in reading.varying
        if name not in sizes or (name not in ranked and sizes[name].told + sizes[name].half > largest)
    ]


def settings_differ(reading: Reading, output: str) -> bool:
    """Whether any interval on the page shows that the output is not the same everywhere."""
    gaps = [
        other["gap"] for end in reading.private.get("ends", {}).get(output, []) for other in end["others"]
    ]
    gaps += filter(None, round_off.differences(reading.record, output))
    means = [point["outputs"][output] for point in reading.having(output)]
    means += [found for _, found in reading.extremes.get(output, ())]
    highest_low = max((each["low"] for each in means if each["low"] is not None), default=-math.inf)
    lowest_high = min((each["high"] for each in means if each["high"] is not None), default=math.inf)
    are_apart = highest_low - lowest_high > _ROUND_OFF * abs(highest_low)
    return are_apart or any(map(is_clear, gaps)) or bool(clear_terms(reading, output))


def clear_terms(reading: Reading, output: str) -> list[str]:
    """Those of its metamodel whose coefficients are clear of zero, less the intercept."""
    model = reading.public["metamodels"].get(output)
    terms = list(round_off.coefficients(model["coefficients"]).items())[1:] if model else []
    return [term for term, found in terms if is_clear(found)]


def _without_a_leader(reading: Reading, output: str) -> str:
    """An effect that is not shown may still be there, so nothing here says that there is none."""
    own = reading.effects[output]
    if entry := reading.public.get("screening", {}).get(output):
        return f"No factor is shown to move {output} by {wording.number(entry['threshold'], 3)} or more."
    if effects.is_rough(reading) or summary.is_scattered(reading.record):
        return ""
    if not own and (len(reading.varying) < 2 or output not in reading.private.get("ends", {})):
        return ""
    if not own:
        return "No two scenarios differ in one factor alone, so the study cannot tell."
    differ = settings_differ(reading, output)
    if len(reading.varying) == 1 and differ:
        return f"{output} seems to vary with {reading.varying[0]}, but these runs do not show how."
    if len(reading.varying) == 1:
        return effects.sentence(reading, output, reading.varying[0])
    if missing := [name for name in reading.varying if name not in own]:
        why = f"{wording.some(missing)} never changed alone"
        if differ:
            return f"The settings differ in {output}, but these runs cannot rank the factors: {why}."
        return f"These runs cannot rank the factors for {output}: {why}."
    if differ:
        return f"{output} seems to vary with the settings, but no one factor's overall effect is clear."
    most = max(size.told + size.half for size in _sizes(reading, output).values())
    if not most:
        return f"No factor changed {output} in these runs."
    return (
        f"These runs show no clear effect on {output}, and cannot rule out one of {wording.number(most, 2)}."
    )


def leader(reading: Reading, output: str) -> str:
    """Which factor matters most for the output, and how; empty if the study cannot tell."""
    own, first = reading.effects[output], foremost(reading, output)
    is_doubtful = reading.effects_are_modelled(output) and reading.surfaces[output].valid is False
    if not first and is_doubtful:
        return f"The metamodel of {output} is too far off to tell."
    if not first:
        return _without_a_leader(reading, output)
    told = [effects.sentence(reading, output, name) for name in first[:_TOLD] if name in own]
    if len(reading.varying) > 1:
        told = [_head(reading, output, first), *told]
        if rest := [name for name in effects.ranked_by(reading, output) if name not in first]:
            told.append(f"Next {'comes' if len(rest) == 1 else 'come'} {wording.some(rest, _NAMED)}.")
        if unknown := unranked(reading, output):
            told.append(f"These runs cannot rule out as large an effect of {wording.some(unknown)}.")
    if is_doubtful:
        told.append("This rests on a metamodel that is not valid.")
    if first[0] in own and effects.longest(own[first[0]])["change"]["low"] is None:
        told.append("That has no interval, so it could be chance.")
    return " ".join(told)


def _head(reading: Reading, output: str, first: list[str]) -> str:
    text = f"For {output}, {wording.some(first, _NAMED)} {'matters' if len(first) == 1 else 'matter'} most"
    if unranked(reading, output):
        text += " as far as is known"
    if len(first) > 1:
        text += ", in no clear order"
    if (shares := reading.public.get("sensitivity", {}).get(output)) and len(first) <= _NAMED:
        own = [f"{shares['total'][name]['estimate']:.0%}" for name in first]
        text += f", with {wording.some(own)} of its variation"
    return f"{text}."
