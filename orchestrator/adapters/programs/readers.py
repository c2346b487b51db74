"""Outputs from what a program printed or wrote."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree

from ...errors import suggest
from ...text import marked_encoding
from ..returned import BadRun

# Fortran writes 1.0D+03, and drops the letter from a three-digit exponent: 1.0+103.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dDqQ]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_PAIR = re.compile(r'^[ \t]*(?:\[1\] ")?([^=\n]*[^=\s])[ \t]*=[ \t]*([^\s"]+)"?[ \t]*$', re.MULTILINE)

_TAKE: dict[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "mean": lambda values: math.fsum(values) / len(values),
    "sum": math.fsum,
    "min": min,
    "max": max,
}


def as_text(data: bytes) -> str:
    return data.decode(marked_encoding(data), errors="replace").replace("\r\n", "\n")


def parse_number(text: Any) -> float | None:
    if not isinstance(text, str):
        return float(text) if isinstance(text, int | float) else None
    text = re.sub(
        r"^\[1\] +|^\[([^][]*)\]$", r"\1", text.strip()
    ).strip()  # as R prints one, and as jsonlite does
    if match := _FORTRAN.fullmatch(text):
        text = f"{match[1] or match[3]}e{match[2] or match[4]}"
    try:
        return math.nan if text == "NA" else None if "_" in text else float(text)
    except ValueError:
        return None


def unboxed(value: Any) -> Any:
    """R has no single values, so it writes each as an array of one, and what is not a number as text."""
    if isinstance(value, dict):
        is_curve = value.keys() == {"time", "value"} and isinstance(value["time"], list)
        return value if is_curve else {key: unboxed(each) for key, each in value.items()}
    if isinstance(value, list) and len(value) == 1 and not (isinstance(value[0], list) and len(value[0]) > 1):
        return unboxed(value[0])
    if isinstance(value, list):
        return [math.nan if each == "NA" else each for each in value] if "NA" in value else value
    return math.nan if value in ("NA", "NaN", "Inf", "-Inf") else value


def json_objects(text: str) -> Iterator[dict[str, Any]]:
    """The outermost JSON objects in a text that may hold other things."""
    decoder, end = json.JSONDecoder(), 0
    for match in re.finditer(r'\{\s*"', text):
        if match.start() >= end:
            try:
                found, end = decoder.raw_decode(text, match.start())
            except (ValueError, RecursionError):
                continue
            yield found


def default_outputs(text: str, declared: tuple[str, ...]) -> dict[str, Any]:
    """The last JSON object, or else the `name=value` lines, or else a lone number for a lone output."""
    last: dict[str, Any] = unboxed(next(reversed(list(json_objects(text))), {}))
    if all(name in last or name.split(".")[0] in last for name in declared) and last:
        return last
    pairs = {
        name: value if (number := parse_number(value)) is None else number
        for name, value in _PAIR.findall(text)
    }
    if pairs and (not last or all(name in pairs for name in declared)):
        return pairs
    if not last and len(declared) == 1 and (number := parse_number(text)) is not None:
        return {declared[0]: number}
    if not last:
        raise BadRun(
            "the program printed neither a JSON object nor name=value lines; "
            "[simulator.read] can say where its outputs are"
        )
    return last


@dataclass(frozen=True)
class Reader:
    """One entry of [simulator.read]."""

    file: str | None
    regex: str | None
    json_path: str | None
    csv: str | None
    xml: str | None
    attribute: str | None
    take: str | None
    time: str | None = field(default=None, repr=False)  # stores of format 1 have the repr without it

    def read(self, data: bytes) -> object:
        """A number, or for `take = "all"` a series."""
        found = self._matches(data)
        if self.take == "all":
            values = _numbers(found)
            return {"time": _numbers(self._times()._matches(data)), "value": values} if self.time else values
        if self.take == "count":
            return float(len(found))
        if not found:
            query = self.regex or self.json_path or self.csv or self.xml
            raise BadRun(
                f"nothing matches {query!r}"
                + (f" with attribute {self.attribute!r}" if self.attribute else "")
            )
        if self.take is None and len(found) > 1 and self.regex is None:
            raise BadRun(
                f'{len(found)} values match; say which with take = "last", "first", "mean", "sum", ...'
            )
        take = self.take or "last"
        numbers = _numbers({"first": found[:1], "last": found[-1:]}.get(take, found))
        return _TAKE[take](numbers) if all(map(math.isfinite, numbers)) else math.nan

    def _times(self) -> "Reader":
        """The times are found as the values are; in XML, they are another attribute."""
        keys = ("regex", "json_path", "csv", "attribute")
        query: Any = {next((key for key in keys if getattr(self, key) is not None), "xml"): self.time}
        return replace(self, **query)

    def _matches(self, data: bytes) -> list[Any]:
        if self.regex is not None:
            return re.findall(self.regex, as_text(data), re.MULTILINE)
        if self.json_path is not None:
            return _json_values(as_text(data), self.json_path)
        if self.csv is not None:
            return _csv_column(as_text(data), self.csv)
        try:
            root = ElementTree.fromstring(data)
        except ElementTree.ParseError as error:
            raise BadRun(f"the XML is not well formed: {error}") from None
        elements = xml_elements(root, self.xml or "")
        if self.attribute is None:
            return [element.text for element in elements]
        return [element.attrib[self.attribute] for element in elements if self.attribute in element.attrib]


def _numbers(found: list[Any]) -> list[float]:
    numbers = []
    for value in found:
        if (number := parse_number(value)) is None:
            raise BadRun(f"{str(value)[:40]!r} is not a number")
        numbers.append(number)
    return numbers


def xml_elements(root: ElementTree.Element, path: str) -> list[ElementTree.Element]:
    """Elements at a path that starts anywhere, the root included. Namespaces are ignored."""
    if path == ".":
        return [root]
    document = ElementTree.Element("")
    document.append(root)
    return document.findall(".//" + path.lstrip("./"), {"": "*"})


def _json_values(text: str, path: str) -> list[Any]:
    try:
        values = [json.loads(text)]
    except ValueError:
        values = list(json_objects(text))[-1:]
    for key in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
        values = [child for value in values for child in _json_children(value, key)]
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _json_children(value: Any, key: str) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values()) if key == "*" else [value[key]] if key in value else []
    if isinstance(value, list) and key == "*":
        return value
    if isinstance(value, list) and re.fullmatch(r"-?\d+", key) and -len(value) <= int(key) < len(value):
        return [value[int(key)]]
    return []


def _csv_column(text: str, column: str) -> list[str]:
    lines = [line for line in text.split("\n") if line.strip()]
    for start, line in enumerate(lines):
        for delimiter in ",;\t " if column in line else "":
            rows = csv.reader(
                (row.strip(" ") for row in lines[start:]), delimiter=delimiter, skipinitialspace=True
            )
            header = [cell.strip() for cell in next(rows)]
            if column in header:
                j = header.index(column)
                cells = [row[j] if j < len(row) else "" for row in rows]
                return [cell.replace(",", ".") for cell in cells] if delimiter == ";" else cells
    names = re.split("[,;\t]", lines[0]) if lines else []
    raise BadRun(f"there is no column {column!r}. {suggest(column, names)}")
