"""A script as a simulator. It takes over its process, so it always runs in a worker."""

import ast
import builtins
import contextlib
import copy
import gc
import importlib
import importlib.util
import io
import math
import os
import random
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from .. import salabim
from ..functions.function import OTHER_SEED
from ..outputs import BadRun, Outputs
from ..programs.command import echo_ending
from ..programs.printed import Printed
from ..programs.reading import OutputReading
from ..returned import gather
from ..sources import is_users
from ..streams import Streams
from .rewriting import VALUE, converted


@dataclass(frozen=True)
class ScriptCall:
    """How to run a script, as it is sent to a worker. `seed` is the name that gets the seed."""

    module: str
    helpers: frozenset[str]
    seed: str | None
    reading: OutputReading
    never_changed: frozenset[str]
    left_by_loops: frozenset[str]
    imports_salabim: bool


class ScriptSimulator:
    def __init__(self, call: ScriptCall) -> None:
        os.environ["MPLBACKEND"] = "Agg"  # or a plot's window would hold up the run
        spec: Any = importlib.util.find_spec(call.module)
        self._call, self._file, self._code = call, spec.origin, spec.loader.get_code(call.module)
        self._numpy = importlib.import_module("numpy.random")
        _import_libraries(spec.loader.get_source(call.module), call.helpers)
        self._salabim = salabim.environment_class(is_expected=call.imports_salabim)

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Outputs:
        call, folder = self._call, Path.cwd()
        values = {**inputs, call.seed or "seed": streams.seed}
        names = {**inputs, "seed": streams.seed}
        for name in call.reading.files(names):  # the folder is a private copy
            (folder / name).unlink(missing_ok=True)
        seed = streams.seed + OTHER_SEED if call.seed else streams.seed
        random.seed(seed)
        self._numpy.seed(seed)
        with tempfile.TemporaryFile() as file, self._as_main(values) as variables:
            with _printing_to(file), contextlib.ExitStack() as stack:
                if self._salabim is not None:
                    stack.enter_context(salabim.default_seed(self._salabim, streams.seed + OTHER_SEED))
                self._execute(variables)
            left = self._left_in(variables, set(values))
            if call.reading.files(names):  # one that was never closed is written only as it is collected
                variables.clear()
                gc.collect()
            printed = call.reading.read(
                Printed(file, call.reading.words), folder, names, known={*left.numbers, *left.series}
            )
        return self._merged(left, printed)

    @contextlib.contextmanager
    def _as_main(self, values: Mapping[str, Any]) -> Iterator[dict[str, object]]:
        """Afterwards the user's own modules are forgotten, since they may keep state."""
        main, outer, before = ModuleType("__main__"), sys.modules["__main__"], set(sys.modules)
        main.__file__, sys.modules["__main__"], path = self._file, main, sys.path[:]
        setattr(builtins, VALUE, lambda name, kind: converted(copy.deepcopy(values[name]), kind))
        try:
            yield vars(main)
        finally:
            sys.modules["__main__"], sys.path[:] = outer, path
            for name in sys.modules.keys() - before:
                file = getattr(sys.modules[name], "__file__", None) or ""
                if name in self._call.helpers or (file.endswith(".py") and is_users(file)):
                    del sys.modules[name]
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close("all")

    def _execute(self, variables: dict[str, object]) -> None:
        try:
            exec(self._code, variables)
        except SystemExit as ending:
            if ending.code not in (None, 0):
                raise

    def _left_in(self, variables: Mapping[str, Any], given: set[str]) -> Outputs:
        call = self._call
        declared = [name for name in call.reading.outputs if name not in call.reading.readers]
        own = {
            name: value
            for name, value in variables.items()
            if not (isinstance(value, ModuleType | io.IOBase) or callable(value))
            if name in declared or not (name.startswith("_") or name in given or name in call.never_changed)
        }
        starts = {name.partition(".")[0] for name in declared if "." in name} & variables.keys()
        holders = {  # as in Stats.served
            name: dict(vars(variables[name]))
            for name in starts
            if isinstance(variables[name], type | ModuleType)
        }
        return gather(own.items(), (own | holders,), declared)

    def _merged(self, left: Outputs, printed: dict[str, object]) -> Outputs:
        """`read` comes first, then a variable, then what is printed as `name=value` or JSON."""
        reading = self._call.reading
        wanted = [name for name in reading.outputs if name in reading.readers or name not in left.numbers]
        said = gather(printed.items(), (printed,), wanted)
        for name in reading.readers:
            for found in left:
                found.pop(name, None)
        for name in said.numbers.keys() & set(reading.outputs):
            if name in left.series and len(values := left.series[name].values):
                _check_agree(name, "a series with a mean of", float(values.mean()), said.numbers.pop(name))
            elif name in left.numbers and name in self._call.left_by_loops:
                _check_agree(name, "a loop's last value,", left.numbers[name], said.numbers[name])
        return Outputs(said.numbers | left.numbers, said.series | left.series, said.spare | left.spare)


def _check_agree(name: str, what: str, variable: float, printed: float) -> None:
    """Up to the rounding of what was printed."""
    if math.isfinite(printed):
        exponent = Decimal(repr(printed).removesuffix(".0")).as_tuple().exponent
        if abs(variable - printed) > max(10.0 ** int(exponent), 1e-9 * abs(printed)):
            raise BadRun(
                f"the script prints {name}={printed:g}, but its variable {name} is {what} {variable:g}. "
                "Rename one of them, or say where the output is in [simulator.read]",
                "protocol",
            )


def _import_libraries(text: str, helpers: frozenset[str]) -> None:
    """Those that open the script. In a run they would count toward its timeout, and might draw numbers."""
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [a.name for a in node.names] if isinstance(node, ast.Import) else [node.module or ""]:
                if not any(name.split(".")[0] == helper.split(".")[0] for helper in helpers):
                    with contextlib.suppress(Exception):  # the script's own import reports that
                        importlib.import_module(name)
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            return


@contextlib.contextmanager
def _printing_to(file: IO[bytes]) -> Iterator[None]:
    """The end of it also goes where it would have gone, for the report of a failure."""
    stream, outer = sys.stdout, os.dup(1)
    os.dup2(file.fileno(), 1)
    try:
        yield
    finally:
        for each in (sys.stdout, stream):
            with contextlib.suppress(OSError, ValueError, AttributeError):
                each.flush()
        sys.stdout = stream
        os.dup2(outer, 1)
        os.close(outer)
        echo_ending(Printed(file))
