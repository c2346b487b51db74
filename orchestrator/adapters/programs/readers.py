"""Outputs from what a program printed or wrote."""

import collections
import csv
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree

from ...errors import suggest
from ...limits import MAX_SERIES
from ..outputs import BadRun
from . import scanning
from .printed import BLOCK, LONGEST, Printed, too_long

# Fortran writes 1.0D+03, and drops the letter from a three-digit exponent: 1.0+103.
_FORTRAN = re.compile(r"([-+]?(?:\d++\.?\d*|\.\d+))[dDqQ]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_PAIR = re.compile(r'^[ \t]*+(?:\[1\] ")?([^=\n]*[^=\s])[ \t]*=[ \t]*([^\s"]+)"?[ \t]*$', re.MULTILINE)
# Of name=value lines that no output names. More, or longer ones, are a log of the run and not its results.
_MOST_SPARE, _LONGEST_SPARE = 10_000, 1_000

_TAKE: dict[str, Callable[[Iterable[float]], float]] = {
    "mean": math.fsum,
    "sum": math.fsum,
    "min": min,
    "max": max,
}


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


def words_in(names: Iterable[str]) -> list[str]:
    """The parts of names, paths and patterns that a program must print as they are."""
    return [word for name in names for word in re.findall(r"(?:\w|[^\0-\x7f])+", re.sub(r"\\\w", " ", name))]


def _last(items: Iterable[Any]) -> list[Any]:
    return list(collections.deque(items, maxlen=1))


def _pairs(printed: Printed, declared: tuple[str, ...]) -> dict[str, Any]:
    pairs: dict[str, str] = {}
    wanted = set(declared)
    for text in printed.paragraphs():
        for name, value in _PAIR.findall(text) if "=" in text else ():
            has_room = len(pairs) < _MOST_SPARE and len(name) + len(value) < _LONGEST_SPARE
            if has_room or name in wanted or name in pairs:
                pairs[name] = value
    return {
        name: value if (number := parse_number(value)) is None else number for name, value in pairs.items()
    }


def default_outputs(printed: Printed, declared: tuple[str, ...]) -> dict[str, Any]:
    """The last JSON object, or else the `name=value` lines, or else a lone number for a lone output."""
    last: dict[str, Any] = unboxed(next(iter(_last(scanning.json_objects(printed.blocks()))), {}))
    if all(name in last or name.split(".")[0] in last for name in declared) and last:
        return last
    pairs = _pairs(printed, declared)
    if pairs and (not last or all(name in pairs for name in declared)):
        return pairs
    is_lone = not last and len(declared) == 1 and printed.size <= BLOCK
    if is_lone and (number := parse_number("".join(printed.blocks()))) is not None:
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

    @property
    def words(self) -> list[str]:
        return words_in(
            filter(None, (self.regex, self.json_path, self.csv, self.xml, self.attribute, self.time))
        )

    def read(self, printed: Printed) -> object:
        """A number, or for `take = "all"` a series."""
        found = self._matches(printed)
        if self.take == "all":
            values = _series(found)
            return (
                {"time": _series(self._times()._matches(printed)), "value": values} if self.time else values
            )
        if self.take == "count":
            return float(sum(1 for _ in found))
        first = list(itertools.islice(found, 1))
        if not first:
            query = self.regex or self.json_path or self.csv or self.xml
            raise BadRun(
                f"nothing matches {query!r}"
                + (f" with attribute {self.attribute!r}" if self.attribute else "")
            )
        if self.take is None and self.regex is None and (more := sum(1 for _ in found)):
            raise BadRun(
                f'{more + 1} values match; say which with take = "last", "first", "mean", "sum", ...'
            )
        if self.take in _TAKE:
            return _reduced(map(_number, itertools.chain(first, found)), self.take)
        number = _number((first if self.take == "first" else _last(found) or first)[0])
        return number if math.isfinite(number) else math.nan

    def _times(self) -> "Reader":
        """The times are found as the values are; in XML, they are another attribute."""
        keys = ("regex", "json_path", "csv", "attribute")
        query: Any = {next((key for key in keys if getattr(self, key) is not None), "xml"): self.time}
        return replace(self, **query)

    def _matches(self, printed: Printed) -> Iterator[Any]:
        if self.regex is not None:
            return scanning.matches(self.regex, printed.blocks())
        if self.json_path is not None:
            return iter(_json_values(printed, self.json_path))
        if self.csv is not None:
            return _csv_column(printed, self.csv)
        elements = xml_elements(_xml_root(printed), self.xml or "")
        if self.attribute is None:
            return (element.text for element in elements)
        return (element.attrib[self.attribute] for element in elements if self.attribute in element.attrib)


def _number(value: Any) -> float:
    if (number := parse_number(value)) is None:
        raise BadRun(f"{str(value)[:40]!r} is not a number")
    return number


def _series(found: Iterator[Any]) -> list[float]:
    numbers = list(map(_number, itertools.islice(found, MAX_SERIES + 1)))
    if len(numbers) > MAX_SERIES:
        raise BadRun(f"over {MAX_SERIES:,} values match, which is the limit of a series", "too-long")
    return numbers


def _reduced(numbers: Iterator[float], take: str) -> float:
    count, are_finite = 0, True

    def counted() -> Iterator[float]:
        nonlocal count, are_finite
        for number in numbers:
            count, are_finite = count + 1, are_finite and math.isfinite(number)
            yield number if are_finite else 0.0

    result = _TAKE[take](counted())
    return math.nan if not are_finite else result / count if take == "mean" else result


def _xml_root(printed: Printed) -> ElementTree.Element:
    """As it declares itself, or else as its text reads: a legacy code page often goes undeclared."""
    if printed.size > LONGEST:
        raise too_long("the XML")
    blocks: Iterable[Any]
    for blocks in (printed.raw(), printed.blocks()):
        parser = ElementTree.XMLParser()
        try:
            for block in blocks:
                parser.feed(block)
            return parser.close()
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            trouble = str(error)
    raise BadRun(f"the XML is not well formed: {trouble}")


def xml_elements(root: ElementTree.Element, path: str) -> list[ElementTree.Element]:
    """Elements at a path that starts anywhere, the root included. Namespaces are ignored."""
    if path == ".":
        return [root]
    document = ElementTree.Element("")
    document.append(root)
    return document.findall(".//" + path.lstrip("./"), {"": "*"})


def _json_values(printed: Printed, path: str) -> list[Any]:
    values = scanning.json_document(printed.blocks()) or _last(scanning.json_objects(printed.blocks()))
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


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader((line.strip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True)


def _header(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_rows([line], delimiter))]
    except csv.Error:
        return []


def _csv_column(printed: Printed, column: str) -> Iterator[str]:
    lines = (line for text in printed.paragraphs() for line in text.split("\n") if line.strip())
    first = ""
    for line in lines:
        first = first or line
        for delimiter in ",;\t " if column in line else "":
            if column in (header := _header(line, delimiter)):
                return _cells(lines, delimiter, header, column)
    names = re.split("[,;\t]", first[:10_000]) if first else []
    raise BadRun(f"there is no column {column!r}. {suggest(column, names)}")


def _fits(row: list[str], width: int, delimiter: str) -> bool:
    """A row may end early, unless spaces part its cells: nothing then shows which one is lacking."""
    if len(row) < width:
        return delimiter != " "
    ends_in_a_remark = width > 1 and all(parse_number(cell) is None for cell in row[width - 1 : width + 1])
    return ends_in_a_remark or not any(map(str.strip, row[width:]))


def _cells(lines: Iterable[str], delimiter: str, header: list[str], column: str) -> Iterator[str]:
    try:
        for i, row in enumerate(_rows(lines, delimiter)):
            if not i and delimiter == " " and header[0] in {"#", "%"} - {column} and len(row) < len(header):
                header = header[1:]  # the mark of a comment, and not the name of a counter
            if not _fits(row, width := len(header), delimiter):
                raise BadRun(
                    f"the row {delimiter.join(row)[:40]!r} has {len(row)} cells, and the header has {width}. "
                    "Have the program write one name for each column, without row names or decimal commas"
                )
            cell = row[j] if (j := header.index(column)) < len(row) else ""
            yield cell.replace(",", ".") if delimiter == ";" else cell
    except csv.Error as error:
        raise BadRun(f"the table cannot be read: {error}") from None
