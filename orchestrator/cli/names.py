"""Lists of names on the command line, where a comma may also be part of a column's name."""

import contextlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import InputError
from ..tables.reading import read_table

_MOST_PARTS = 8  # of one name; it keeps the joins of a hundred factors few


def split(text: str, is_column: Callable[[str], bool] = lambda name: False) -> list[str]:
    """At the commas that are outside brackets, quotes and the names of columns."""
    parts, names = _parts(text), []
    if all(is_column(_bare(part)) for part in parts):
        return list(map(_bare, parts))
    while parts:
        joins = range(min(len(parts), _MOST_PARTS), 1, -1)
        count = next((n for n in joins if is_column(",".join(parts[:n]).strip())), 1)
        names.append(_bare(",".join(parts[:count])))
        del parts[:count]
    return names


def _parts(text: str) -> list[str]:
    return [part for part in re.findall(r'(?:"[^"]*"|\([^()]*\)|\[[^\]]*\]|[^,])+', text) if part.strip()]


def _bare(part: str) -> str:
    return re.sub(r'^"(.*)"$', r"\1", part.strip())


def columns_of(
    file: Path, lists: Sequence[str], sheet: str | None, encoding: str | None
) -> Callable[[str], bool]:
    """Tells whether the file has a column. What is wrong with the file is left for its reading to say."""
    groups = list(map(_parts, lists))
    if any(len(parts) > 1 for parts in groups) and file.is_file():  # a pipe can be read only once
        joins = [
            _bare(",".join(parts[start : start + count]))
            for parts in groups
            for start in range(len(parts))
            for count in range(1, _MOST_PARTS + 1)
        ]
        with contextlib.suppress(InputError):
            return read_table(file, list(set(joins)), sheet=sheet, encoding=encoding, head_only=True).has
    return lambda name: False


def defined(text: str) -> tuple[str, dict[str, str | float]]:
    """An output's name and keys, from "p90: of=wait, quantile=0.9"."""
    name, _, rest = text.partition(":")
    start, *parts = re.split(r"(?:^|,)\s*(\w+)\s*=", rest.strip())
    if start or not parts or not name.strip():
        raise InputError(
            f'--define: write "NAME: KEY=VALUE", as in "p90: of=wait, quantile=0.9", not {text!r}.'
        )
    keys: dict[str, str | float] = dict(zip(parts[::2], map(_bare, parts[1::2]), strict=True))
    for key in keys.keys() & {"quantile", "above", "below"}:
        with contextlib.suppress(ValueError):  # the output's own check names what is no number
            keys[key] = float(keys[key])
    return name.strip(), keys
