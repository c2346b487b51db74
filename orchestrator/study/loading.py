"""A study from a file or a mapping, with mistakes reported as one message."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..errors import InputError, suggest
from ..limits import MAX_STUDY_BYTES
from ..text import decode_saved, read_bytes
from .model import Study

StudyLike = str | os.PathLike[str] | Mapping[str, Any] | Study
Model = TypeVar("Model", bound=BaseModel)

_EXAMPLES = {
    "factors": "{ low = 0.5, high = 0.9 }",
    "outputs": '{ precision = "5%" }',
    "command": '["./sim", "--seed", "{seed}"]',
}


@dataclass(frozen=True)
class Source:
    """A study with where it came from. Its paths are relative to `folder`; `notes` say how it was read."""

    study: Study
    folder: Path
    name: str = ""
    text: str = ""
    notes: tuple[str, ...] = ()


def load_study(study: StudyLike) -> Source:
    if isinstance(study, Study):
        return Source(study, Path.cwd())
    if isinstance(study, Mapping):
        return Source(validated(Study, study), Path.cwd())
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path, a dict or a Study, not {type(study).__name__}.")
    path = Path(study)
    if path.suffix.lower() == ".py":
        raise InputError(f"{path} is a model, not a study. Write one with: simorch init {path}:FUNCTION")
    text, notes = decode_saved(read_bytes(path, MAX_STUDY_BYTES), str(path))
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_toml_mistake(text, error)}") from None
    if repr(data).isascii():  # the guess touched only comments
        notes = []
    try:
        said = tuple(f"{path.name}: {note}" for note in notes)
        return Source(validated(Study, data), path.resolve().parent, str(path), text, said)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def validated(model: type[Model], data: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(_describe(error.errors()[0])) from None


def _toml_mistake(text: str, error: Exception) -> str:
    match = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(match[1]) - 1].strip() if match else ""
    if re.search("[“”‘’]", line):
        mend = 'Replace the curly quotes with straight ones (").'
    elif "\\" in line:
        mend = "Put text with backslashes in 'single quotes'."
    elif re.search("[\u00a0\u200b\u202f]", line):
        mend = "Replace the invisible no-break space in that line with a plain one."
    else:
        mend = 'Text needs quotes ("5%", "10m"), decimals a point (0.5), and each key appears once.'
    return f"not valid TOML: {error}{f' in `{line[:100]}`' if line else ''}. {mend}"


def _describe(error: Any) -> str:
    path = error["loc"]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    given, kind = error["input"], error["type"]
    if kind == "value_error":
        cause = str(error["ctx"]["error"])
    elif kind == "missing":
        cause = "this is required. Add it."
    elif kind == "literal_error":
        options = re.findall("'([^']+)'", error["ctx"]["expected"])
        cause = f"{given!r} is not an option. {suggest(given, options)}"
    elif kind == "too_long":
        count, most = error["ctx"]["actual_length"], error["ctx"]["max_length"]  # an iterator is not counted
        cause = f"{'the' if count is None else f'{count:,}'} entries are over the limit of {most:,}."
    elif kind in ("model_type", "dict_type", "list_type"):
        example = _EXAMPLES.get(path[0] if len(path) == 2 and path[0] != "simulator" else path[-1])
        shape = "a list" if kind == "list_type" else "a table"
        cause = f"{given!r} is not {shape}. Write {shape}{f' such as {example}' if example else ''}."
    else:
        cause = f"{error['msg'].replace('Input should', 'it must')}, not {given!r}."
    return f"{place}: {cause}" if place else cause
