"""The `simorch` command: `parser` has the flags, `names` splits their lists, and `commands` does the work.

Nothing heavy is imported until a command needs it.
"""

import contextlib
import os
import sys
from collections.abc import Sequence

from ..errors import Halt, InputError, NotWritten
from .parser import parse


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            # Redirected on Windows it would be in a code page, which lacks most letters.
            is_narrow = sys.platform == "win32" and not stream.isatty() and not os.getenv("PYTHONIOENCODING")
            encoding = "utf-8" if is_narrow else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    options = parse(sys.argv[1:] if arguments is None else arguments)
    options.ends_process = arguments is None
    # The driver's matrices are small, and threads would only take cores from the workers.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    try:
        from . import commands

        status: int = getattr(commands, options.command)(options) or 0
        sys.stdout.flush()
    except (InputError, Halt) as error:
        from ..views.fitting import message

        if isinstance(error, NotWritten):
            _shut_output()
        text = error.reason if isinstance(error, Halt) else str(error)
        for line in f"simorch: {text}".splitlines():
            print(message(line, sys.stderr), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _shut_output()
        return 0
    return status


def _shut_output() -> None:
    """If it still holds what it cannot write, Python would complain of that once more as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
