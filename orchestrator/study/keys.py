"""The kinds of value that a study's keys take, and the table that holds them."""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..errors import suggest
from ..space.comparisons import comparisons
from ..values import frozen
from .quantities import Target, seconds


def plain(value: Any) -> Any:
    """NumPy's scalars as Python's."""
    return value.item() if type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0 else value


def _number(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, bool) or (isinstance(value, float) and math.isnan(value)):
        raise ValueError(f"{str(value).lower()} is not a number. Give a number.")
    return value


def _path(value: Any) -> Any:
    """A study that was written on Windows works anywhere."""
    return os.fspath(value).replace("\\", "/") if isinstance(value, str | os.PathLike) else value


def _flattened(table: Any, is_leaf: Callable[[Mapping[Any, Any]], bool]) -> Any:
    """TOML reads an unquoted `a.b = ...` as tables within tables. This gives the name its dots back."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[object, object] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and value and not is_leaf(value):
            flat |= {f"{name}.{rest}": each for rest, each in _flattened(value, is_leaf).items()}
        else:
            flat[name] = value
    return flat


def read_dotted(table: Any) -> Any:
    """A table of tables, by their dotted names."""
    return _flattened(table, lambda keys: not all(isinstance(each, Mapping) for each in keys.values()))


def read_paths(table: Any) -> Any:
    """A table of plain values, by their dotted names."""
    return _flattened(table, lambda keys: False)


def _target(value: Any) -> Any:
    Target.parse(value)
    return plain(value)


def read_threshold(value: Any) -> Any:
    """One for all outputs, or one for each."""
    if isinstance(value, Mapping):
        return {name: _target(each) for name, each in read_paths(value).items()}
    return _target(value)


def read_objectives(value: Any) -> Any:
    names = list(value) if isinstance(value, list | tuple) else [value]
    if value is not None and not (names and all(isinstance(name, str) for name in names)):
        raise ValueError(f'{value!r} is not a name or a list of names. Write "cost", or ["cost", "wait"].')
    return value


def read_errors(value: Any) -> Any:
    """Standard deviations: one for all outputs, or one for each."""
    if isinstance(value, Mapping):
        return {name: read_errors(each) for name, each in read_paths(value).items()}
    if re.fullmatch(r"\s*0+\.?0*\s*%?\s*", str(value)):
        return 0
    if str(value).lstrip().startswith("-"):
        raise ValueError(f"{value!r} is negative, and an error is a standard deviation. Give 0 or more.")
    return _target(value)


def read_warmup(value: Any) -> Any:
    value = plain(value)
    if value != "auto" and not (type(value) in (int, float) and 0 <= value < math.inf):
        raise ValueError(f'{value!r} is not "auto", a number of observations or a time.')
    return value


def _constraint(text: str) -> str:
    comparisons(text)
    return text


def read_seeds(value: Any) -> Any:
    if isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value):
        return sorted(set(value))
    value = value.strip().lower() if isinstance(value, str) else value
    if value not in ("common", "independent"):
        raise ValueError(f'{value!r} is not "common", "independent" or a list of stream names.')
    return value


Number = Annotated[float, BeforeValidator(_number)]
Finite = Annotated[Number, Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_number)]
Level = Annotated[Any, BeforeValidator(frozen)]
Amount = Annotated[float | str, BeforeValidator(_target)]
PathText = Annotated[str, BeforeValidator(_path)]
Constraints = list[Annotated[str, AfterValidator(_constraint)]]
Duration = Annotated[float, BeforeValidator(seconds)]


TABLES: dict[str, Collection[str]] = {}  # each table's keys, to tell where a misplaced one belongs


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in keys and key not in cls.model_fields:
                home = next((name for name, known in TABLES.items() if key in known), None)
                mend = f"It belongs under [{home}]." if home else suggest(key, keys)
                if key == "seed":
                    near = "Or did you mean 'seeds'?" if "seeds" in cls.model_fields else ""
                    mend = f"It belongs at the top of the file, before any [table]. {near}"
                raise ValueError(f"unknown key '{key}'. {mend}".strip())
        return {key: cls._as_spelled(key, value) for key, value in data.items()}

    @classmethod
    def _as_spelled(cls, key: str, value: Any) -> Any:
        """An option's word, whatever its capitals."""
        if not isinstance(value, str) or key not in cls.model_fields:
            return value
        kind, word = cls.model_fields[key].annotation, value.strip().lower()
        options = [part for part in (kind, *get_args(kind)) if get_origin(part) is Literal]
        return word if any(word in get_args(each) for each in options) else value

    def _one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys[:-1])} and {keys[-1]}.")


def read_some_paths(value: Any) -> Any:
    """One may stand without its list."""
    return [value] if isinstance(value, str | os.PathLike) else value
