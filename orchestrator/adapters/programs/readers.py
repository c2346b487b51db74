"""Outputs from what a program printed or wrote."""

import collections
import contextlib
import csv
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree

from ... import numerals
from ...errors import suggest
from ...limits import MAX_SERIES
from ...tables.quoting import END, long_cells
from ..outputs import BadRun
from . import captures, misses, scanning
from .printed import BLOCK, LONGEST, Printed, too_long

_PAIR = re.compile(r'^[ \t]*+(?:\[1\] ")?([^=\n]*[^=\s])[ \t]*=(.*)', re.MULTILINE)
_ONE_WORD = re.compile(r'\s*+([^ \t"]++)"?\s*')
_BOXED = re.compile(r"^\[1\] +|^\[([^][]*)\]$")  # as R prints a number, and as jsonlite does
# Of name=value lines that no output names. More, or longer ones, are a log of the run and not its results.
_MOST_SPARE, _LONGEST_SPARE = 10_000, 1_000

_TAKE: dict[str, Callable[[Iterable[float]], float]] = {
    "mean": math.fsum,
    "sum": math.fsum,
    "min": min,
    "max": max,
}


def parse_number(text: Any) -> float | None:
    """None for what is no number, and for 1,234, which may be either of two."""
    if not isinstance(text, str):
        return float(text) if isinstance(text, int | float) else None
    if "_" not in text:
        with contextlib.suppress(ValueError):
            return float(text)
    text = _BOXED.sub(r"\1", text.strip()).strip()
    if text == "NA":
        return math.nan
    found = numerals.readings(text)
    return None if _is_ambiguous(text) else next(iter(found.values()), None)


def _is_ambiguous(text: str) -> bool:
    found = numerals.readings(text.strip()) if "," in text else {}
    return len(found) == 2 and abs(found["."] - found[","]) > 0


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


def _pairs(printed: Printed, declared: tuple[str, ...]) -> dict[str, object]:
    """An output's last line counts, whatever it holds."""
    pairs: dict[str, str] = {}
    wanted = set(declared)
    for text in printed.paragraphs():
        for name, rest in _PAIR.findall(text) if "=" in text else ():
            if word := _ONE_WORD.fullmatch(rest):
                has_room = len(pairs) < _MOST_SPARE and len(name) + len(word[1]) < _LONGEST_SPARE
                if has_room or name in wanted or name in pairs:
                    pairs[name] = word[1]
            elif name in pairs and re.split(r"[,;]?\s", rest.strip() + " ")[0] != pairs[name]:
                pairs[name] = rest.strip()[:_LONGEST_SPARE]
    return {name: _paired(value, name in wanted) for name, value in pairs.items()}


def _paired(value: str, is_output: bool) -> float | str:
    """Spaces may part a list, and so may the commas of what no output names."""
    if " " in value or ("," in value and not is_output):
        return value
    if _is_ambiguous(value):
        raise _ambiguity(value)
    return value if (number := parse_number(value)) is None else number


def _last_object(printed: Printed, keys: Iterable[str]) -> tuple[list[dict[str, object]], BadRun | None]:
    """The last JSON object, if any; and an error if broken JSON after it or around it has one of the keys."""
    objects = collections.deque(scanning.json_objects(printed.blocks()), maxlen=2)
    names = "|".join(re.escape(json.dumps(key, ensure_ascii=only)) for key in keys for only in (False, True))
    if not objects or not names:
        return [each.value for each in _last(objects)], None
    last, broken = objects[-1], None
    pattern = re.compile(rf'(?=((?:{names})\s*:.{{0,20}}))|":[ \t]*\[?\{{')
    for hit in scanning.hits(pattern, printed.blocks(), objects[0].end if len(objects) > 1 else 0):
        is_around = hit.offset + hit.match.end() == last.start + 1 and not hit.match[1]
        if hit.match[1] and not last.start <= hit.start < last.end:
            broken = hit.match[1]
        if broken and (is_around or (hit.match[1] and hit.start >= last.end)):
            return [last.value], BadRun(f"the last result is not valid JSON, at or near {broken!r}")
    return [last.value], None


def default_outputs(printed: Printed, declared: tuple[str, ...]) -> dict[str, object]:
    """The last JSON object, or else the `name=value` lines, or else a lone number for a lone output."""
    objects, error = _last_object(printed, {key for name in declared for key in (name, name.split(".")[-1])})
    last: dict[str, object] = unboxed(objects[0]) if objects else {}
    if all(name in last or name.split(".")[0] in last for name in declared) and last:
        if error:
            raise error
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
        texts = (self.regex, self.json_path, self.csv, self.xml, self.attribute, self.time)
        return words_in(filter(None, texts))

    @long_cells()
    def read(self, printed: Printed) -> object:
        """A number, or for `take = "all"` a series."""
        found = self._matches(printed)
        if self.take == "all":
            values = _series(found)
            if self.time:
                return {"time": _series(self._times()._matches(printed)), "value": values}
            return values
        if self.take == "count":
            return float(sum(1 for _ in found))
        first = list(itertools.islice(found, 1))
        if not first:
            query = self.regex or self.json_path or self.csv or self.xml
            attribute = f" with attribute {self.attribute!r}" if self.attribute else ""
            raise BadRun(f"nothing matches {query!r}{attribute}")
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
        if self.regex is not None and self.take == "count":
            return scanning.hits(re.compile(self.regex, re.MULTILINE), printed.blocks())
        if self.regex is not None:
            return misses.values(self.regex, printed, last_only=self.take in (None, "last"))
        if self.json_path is not None:
            return iter(_json_values(printed, self.json_path))
        if self.csv is not None:
            return _csv_column(printed, self.csv)
        elements = xml_elements(_xml_root(printed), self.xml or "")
        if self.attribute is None:
            return (element.text for element in elements)
        return (element.attrib[self.attribute] for element in elements if self.attribute in element.attrib)


def _number(value: Any) -> float:
    if isinstance(value, misses.Miss):
        if (number := parse_number(value.value)) is not None and not math.isfinite(number):
            return number
        if number is None:
            raise BadRun(f"the value in {value.line[:80]!r} is not a number")
        raise BadRun(f"the regex does not match the number in {value.line[:80]!r}. Have it take (\\S+)")
    if isinstance(value, re.Match):
        value = captures.whole(value)
    if (number := parse_number(value)) is not None:
        return number
    if isinstance(value, str) and _is_ambiguous(value):
        raise _ambiguity(value)
    raise BadRun(f"{str(value)[:40]!r} is not a number")


def _ambiguity(text: str) -> BadRun:
    """It ends the study: failing only the runs with a thousand or more would bias the rest."""
    return BadRun(
        f"{text!r} may hold a decimal mark or a thousands separator. "
        "Have the program print numbers with decimal points and without separators",
        "protocol",
    )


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
    keys = re.findall(r"[^.\[\]]+", path.removeprefix("$"))
    if not (values := scanning.json_document(printed.blocks())):
        values, error = _last_object(printed, keys)
        if error:
            raise error
    for key in keys:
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


def _csv_column(printed: Printed, column: str) -> Iterator[str | float]:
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


def _cells(lines: Iterable[str], delimiter: str, header: list[str], column: str) -> Iterator[str | float]:
    try:
        for i, row in enumerate(_rows(itertools.chain(lines, [END]), delimiter)):
            if row == [END]:
                return
            if row and row[-1].endswith(END):
                raise BadRun("a quotation mark in the table is not closed")
            if delimiter == " " and len(row) < len(header):
                row = [part for cell in row for part in numerals.parted(cell)]
            if not i and delimiter == " " and header[0] in {"#", "%"} - {column} and len(row) < len(header):
                header = header[1:]  # the mark of a comment, and not the name of a counter
            if not _fits(row, width := len(header), delimiter):
                raise BadRun(
                    f"the row {delimiter.join(row)[:40]!r} has {len(row)} cells, and the header has {width}. "
                    "Have the program write one name for each column, without row names or decimal commas"
                )
            cell = row[j] if (j := header.index(column)) < len(row) else ""
            yield numerals.readings(cell.strip()).get(",", cell) if delimiter == ";" and "," in cell else cell
    except csv.Error as error:
        raise BadRun(f"the table cannot be read: {error}") from None
