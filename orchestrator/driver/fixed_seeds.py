"""Finding, among a model's generators, those that start the same whatever the run's seed.

The other generators make the output vary, so nothing in the numbers shows it: the interval is narrow around
the mean for that one set of draws.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypedDict

from .. import wording
from ..adapters.starts import GeneratorStart, Line, Place

FEWEST_SEEDS = 3  # that show whether a generator, or an output, follows the seed
_MOST_SETTINGS = 200  # that are remembered for one generator
_SEED_NAME = re.compile(r"(?<![\w.])(?!self\.)[A-Za-z_][\w.]*(?![\w.]*\s*[(=])")


class _Seen(TypedDict):
    """By setting, a generator's digest and the first seeds that gave it. None, once it has varied."""

    settings: dict[str, tuple[str, list[int]]] | None
    is_repeat: bool


Evidence = dict[str, _Seen]  # by generator; it is stored


class FixedSeeds:
    def __init__(self, declared: Sequence[str], evidence: Evidence | None = None) -> None:
        self._declared, self.evidence = declared, evidence or {}

    def note(self, starts: Iterable[GeneratorStart], setting: str, seed: int) -> bool:
        """Gives whether the evidence has changed."""
        return any([self._note(start, setting, seed) for start in starts])  # noqa: C419

    def _note(self, start: GeneratorStart, setting: str, seed: int) -> bool:
        seen = self.evidence.setdefault(json.dumps(start[:2]), {"settings": {}, "is_repeat": False})
        settings = seen["settings"]
        if settings is None or (setting not in settings and len(settings) >= _MOST_SETTINGS):
            return False
        digest, seeds = settings.setdefault(setting, (start.digest, []))
        is_news = start.is_repeat and not seen["is_repeat"]
        seen["is_repeat"] |= start.is_repeat
        if digest != start.digest:
            seen["settings"] = None
            return True
        if seed in seeds or len(seeds) >= FEWEST_SEEDS:
            return is_news
        seeds.append(seed)
        return True

    def places(self) -> list[Place]:
        found = {
            tuple(Line(*line) for line in json.loads(key)[0])
            for key, seen in self.evidence.items()
            if _is_fixed(seen)
        }
        return sorted(found)

    def warnings(self) -> Iterator[str]:
        """One for each line that the study has not declared."""
        by_line = {place[:1]: place for place in reversed(self.places()) if not self._is_declared(place)}
        for place in sorted(by_line.values()):
            yield _warning(place)

    def held(self) -> str:
        """What to add to a result of what the study has declared."""
        if places := [_where(place[:1]) for place in self.places() if self._is_declared(place)]:
            named = wording.some(list(dict.fromkeys(places)), 3)
            return f"This holds for the draws that every run shares, which are made at {named}."
        return ""

    def _is_declared(self, place: Place) -> bool:
        return any(name in self._declared for line in place for name in (_label(line), line.function))


def _is_fixed(seen: _Seen) -> bool:
    """At one setting, since a seed may be made from a factor; or at all, where each has a single run.

    What a process makes once and keeps, as a cache does, is data like that made on import.
    """
    groups = list((seen["settings"] or {}).values())
    if len({digest for digest, _ in groups}) == 1:
        groups = [(groups[0][0], list({seed for _, seeds in groups for seed in seeds}))]
    return seen["is_repeat"] and any(len(seeds) >= FEWEST_SEEDS for _, seeds in groups)


def _label(line: Line) -> str:
    return f"{line.file}:{line.number}"


def _where(place: Place) -> str:
    return ", called from ".join(f"{line.file}, line {line.number}" for line in place)


def _warning(place: Place) -> str:
    effect = "so the intervals hold only for that one set of its draws, and may be far from the true mean"
    if not place:
        return (
            f"Each run gets a copy of a generator that is among the model's settings, {effect}. "
            "Make that generator inside the model, from the run's seed."
        )
    names = [name for line in place for name in _SEED_NAME.findall(line.text) if _is_a_setting(name)]
    mend = f', or say where that goes with seed_argument = "{names[0]}"' if names else ""
    code = f" The line is `{place[0].text}`." if place[0].text else ""
    return (
        f"The generator at {_where(place)} starts the same in every run, {effect}.{code} Seed it from the "
        f"run's seed{mend}. If it builds something that is meant to stay fixed, such as a network or a "
        f'population, add held_fixed = ["{_label(place[0])}"] under [simulator].'
    )


def _is_a_setting(name: str) -> bool:
    """Like RANDOM_SEED or cfg.seed. A plain `seed` is a local variable, or the run's seed already."""
    return name != "seed" and "seed" in name.rpartition(".")[2].lower()
