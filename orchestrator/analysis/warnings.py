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
    "failures-could-decide",
    "heavy-tail",
)


class Warnings:
    """Each is kept once, in the order in which it was first added."""

    def __init__(self) -> None:
        self.items: list[WarningEntry] = []
        self._quiet: set[str] = set()

    def add(self, code: str, message: str, *, leads: bool = True) -> None:
        """With `leads` false it stays out of the verdict whatever its code."""
        if not leads:
            self._quiet.add(message)
        if (item := WarningEntry(code=code, message=message)) not in self.items:
            self.items.append(item)

    def extend(self, other: "Warnings") -> None:
        for item in other.items:
            self.add(**item, leads=item["message"] not in other._quiet)

    def leading(self) -> dict[str, str]:
        """For each such code, the first sentence of its first warning."""
        found = [
            item for item in self.items if item["code"] in LEADING and item["message"] not in self._quiet
        ]
        first = {item["code"]: re.split(r"(?<=\.) (?=[A-Z])", item["message"])[0] for item in reversed(found)}
        return {code: first[code] for code in LEADING if code in first}
