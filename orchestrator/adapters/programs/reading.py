"""All the outputs of a run, from what it printed and the files that it wrote."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from ...errors import InputError
from ..outputs import FATAL, BadRun
from ..wired import Needs
from .placeholders import fill
from .printed import Printed
from .readers import Reader, default_outputs, words_in, xml_elements


@dataclass(frozen=True)
class OutputReading:
    """A run may lack the `optional` outputs."""

    readers: Mapping[str, Reader]
    outputs: tuple[str, ...]
    optional: frozenset[str]

    @classmethod
    def of(cls, needs: Needs) -> "OutputReading":
        readers = {name: Reader(**reading.model_dump()) for name, reading in needs.section.read.items()}
        for name, reader in readers.items():
            try:
                if reader.xml is not None:
                    xml_elements(ElementTree.Element("probe"), reader.xml)
            except (SyntaxError, TypeError, KeyError):
                raise InputError(
                    f"simulator.read.{name}: {reader.xml!r} is not a path of elements. "
                    'Write, for example, xml = "trip", attribute = "duration".'
                ) from None
        return cls(readers, needs.outputs, needs.optional)

    @property
    def written(self) -> list[str]:
        """The files that are read, with any placeholders in their names."""
        return [each.file for each in self.readers.values() if each.file]

    @cached_property
    def words(self) -> list[str]:
        """Those that are looked for on standard output."""
        named = [word for each in self.readers.values() if not each.file for word in each.words]
        return words_in(name for name in self.outputs if name not in self.readers) + named

    def named_parts(self) -> dict[str, object]:
        """For the simulator's identity."""
        return {
            f"the reading of {name}": repr(each) + (each.time or "") for name, each in self.readers.items()
        }

    def files(self, values: Mapping[str, Any]) -> list[str]:
        """`values` fill the placeholders in their names."""
        return [fill(name, values) for name in self.written]

    def read(
        self, printed: Printed, folder: Path, values: Mapping[str, Any], known: Collection[str] | None = None
    ) -> dict[str, object]:
        """A script has outputs that are `known` otherwise, so it need not print any."""
        outputs: dict[str, object] = {}
        unread = tuple(name for name in self.outputs if name not in (*self.readers, *(known or ())))
        if unread or known or not self.readers:
            try:
                outputs = default_outputs(printed, unread)
            except BadRun:
                if not self.readers and known is None:
                    raise
        for name, reader in self.readers.items():
            try:
                if reader.file:
                    with _opened(folder / fill(reader.file, values)) as file:
                        outputs[name] = reader.read(Printed(file, reader.words))
                else:
                    outputs[name] = reader.read(printed)
            except BadRun as error:
                if name in self.optional and len(self.outputs) > 1 and error.kind not in FATAL:
                    outputs[name] = None
                elif name in self.outputs:
                    source = reader.file or "standard output"
                    raise BadRun(f"reading '{name}' from {source}: {error}", error.kind) from None
        return outputs


def _opened(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError:
        raise BadRun("the program did not write that file") from None
