"""A constraint's text, cut at its comparisons."""

import re
from typing import Literal, NamedTuple

Relation = Literal["<", "<=", "==", ">=", ">"]

_SPELLINGS: dict[str, Relation] = {
    **dict.fromkeys(("<=", "=<", "≤", "⩽", "≦"), "<="),
    **dict.fromkeys((">=", "=>", "≥", "⩾", "≧"), ">="),
    **dict.fromkeys(("==", "="), "=="),
    "<": "<",
    ">": ">",
}


class Comparison(NamedTuple):
    """`text` is as the user wrote it; of a chain, this link alone."""

    left: str
    relation: Relation
    right: str
    text: str

    @property
    def sign(self) -> int:
        """Multiplies left less right into something that must not be positive."""
        return -1 if self.relation in (">", ">=") else 1


def comparisons(text: str) -> list[Comparison]:
    """One for each link of a chain such as `0 < a <= b`. Raises ValueError."""
    masked = re.sub("`[^`]*`", lambda quoted: "_" * len(quoted[0]), text)
    if re.search("!=|<>|≠", masked):
        raise ValueError(f"{text!r}: a constraint cannot say 'not equal'. Use < or >.")
    marks = list(re.finditer("[<>=]+|[≤⩽≦≥⩾≧]", masked))
    starts, ends = [0, *(mark.end() for mark in marks)], [*(mark.start() for mark in marks), len(text)]
    sides = [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]
    if not marks or not all(sides) or any(mark[0] not in _SPELLINGS for mark in marks):
        raise ValueError(
            f"{text!r} is not a constraint. Compare two sides with <, <=, >, >= or ==, "
            'as in "fill_rate >= 0.95" or "nurses + doctors <= 12".'
        )
    if len(marks) > 1 and re.search(r"\s(and|or|&&?|\|\|?)\s", masked[starts[1] : ends[-2]]):
        raise ValueError(f"{text!r}: give each constraint as an entry of its own. All of them must hold.")
    if any(re.fullmatch(r"[-+]?\d+(,\d+)+", side) for side in sides[1:]):
        raise ValueError(f"{text!r}: write numbers with a point and without commas, as in 2.5 or 1000.")
    return [
        Comparison(sides[i], _SPELLINGS[mark[0]], sides[i + 1], text[starts[i] : ends[i + 1]].strip())
        for i, mark in enumerate(marks)
    ]
