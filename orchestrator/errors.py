"""The exceptions, and help with wording them."""

import difflib
from collections.abc import Iterable
from typing import Literal


class SimorchError(Exception):
    """The root of every exception that simorch raises on purpose."""


class InputError(SimorchError, ValueError):
    """A study, table, store or argument cannot be used. The message gives the place, cause and mend."""


class NotReturned(InputError):
    """The first runs lack an output that the study needs. They have the names in `returned`."""

    def __init__(self, message: str, returned: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.returned = frozenset(returned)


class Halt(SimorchError):
    """Ends a procedure early. The run turns it into a result with this status and reason."""

    def __init__(self, status: Literal["budget", "failed", "invalid"], reason: str) -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason


def suggest(wrong: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near."""
    names = [str(choice) for choice in choices]
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(str(wrong).casefold(), folded, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
