"""The warnings of a result. docs/results.md lists the codes."""

from ..record.public import WarningEntry


class Warnings:
    """Each is kept once, in the order in which it was first added."""

    def __init__(self) -> None:
        self.items: list[WarningEntry] = []

    def add(self, code: str, message: str) -> None:
        if (item := WarningEntry(code=code, message=message)) not in self.items:
            self.items.append(item)

    def extend(self, other: "Warnings") -> None:
        for item in other.items:
            self.add(**item)
