"""Starting a batch file. Windows hands it to cmd.exe, whatever is asked, and that has its own quoting."""

import os
import re
from collections.abc import Sequence
from pathlib import PureWindowsPath

# No quoting holds these, since a batch file's own lines are parsed again with its arguments in them.
_UNSAFE = re.compile(r'[&|<>^%!"\0\r\n\x1a]')
_PLAIN = re.compile(r"[A-Za-z0-9_.:+\-/\\#$*?@~]+")
_MEND = "Pass it in a template, or start the program without the batch file"


class Unsafe(Exception):
    """What would not reach a batch file as it is."""


def position(command: Sequence[str], written: Sequence[str]) -> int | None:
    """Of the batch file, if the command is one. `written` are the user's own words in it.

    `cmd /c run.bat` counts, unless those words have operators that make it a line for the shell.
    """
    start = 0
    if PureWindowsPath(command[0]).name.lower() in ("cmd", "cmd.exe") and not re.search(
        "[&|<>]", "".join(written)
    ):
        start = 1
        while start < len(command) and command[start].lower() in ("/c", "/d", "/q", "call"):
            start += 1
    is_batch = start < len(command) and command[start].lower().rstrip(". ").endswith((".bat", ".cmd"))
    return start if is_batch else None


def check(name: str, value: str) -> None:
    if found := _UNSAFE.search(value):
        raise Unsafe(
            f"{name} = {value!r} cannot be an argument of a batch file, for its {found[0]!r}. {_MEND}"
        )


def command_line(command: Sequence[str]) -> str:
    for argument in command:
        if re.search(r'["\0\r\n]', argument) or (argument.endswith("\\") and not _PLAIN.fullmatch(argument)):
            raise Unsafe(f"{argument!r} cannot be quoted for a batch file. {_MEND}")
    words = [f'"{command[0]}"', *(each if _PLAIN.fullmatch(each) else f'"{each}"' for each in command[1:])]
    shell = PureWindowsPath(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    return f'"{shell}" /d /v:off /s /c "{" ".join(words)}"'
