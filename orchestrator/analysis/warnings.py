"""The warnings of a result. docs/results.md lists the codes."""

import re

from ..record.public import WarningEntry

# These say that the numbers may not answer the user's question, so their first sentence leads the verdict.
LEADING = (
    "fixed-seed",
    "seed-ignored",
    "not-reproducible",
    "no-effect",
    "read-on-import",
    "unnamed-values",
    "level-rounded",
    "dependent-rows",
    "repeated-seeds",
    "suspect-code",
    "no-steady-state",
    "run-too-short",
    "whole-run",
    "fails-at-optimum",
    "failures-could-decide",
    "heavy-tail",
    "separate-groups",
    "not-identified",
    "limit-uncertain",
)


class Warnings:
    """Each is kept once, in the order in which it was first added."""

    def __init__(self) -> None:
        self.items: list[WarningEntry] = []
        self._leading: dict[str, WarningEntry] = {}  # the first of each code that may lead

    def add(self, code: str, message: str, *, leads: bool = True) -> None:
        """With `leads` false it stays out of the verdict whatever its code."""
        if (item := WarningEntry(code=code, message=message)) not in self.items:
            self.items.append(item)
            if leads:
                self._leading.setdefault(code, item)

    def extend(self, other: "Warnings") -> None:
        for item in other.items:
            self.add(**item, leads=other._leading.get(item["code"]) is item)

    def leading(self) -> dict[str, str]:
        """For each such code, the first sentence of its first warning."""
        found = {code: self._leading[code]["message"] for code in LEADING if code in self._leading}
        return {code: re.split(r"(?<=\.) (?=[A-Z])", message)[0] for code, message in found.items()}
