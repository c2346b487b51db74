"""A starter study for a function, from its signature and a trial run."""

import contextlib
import inspect
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..adapters import wiring
from ..adapters.functions import targets
from ..adapters.functions.function import Signature
from ..adapters.sources import Sources
from ..driver.workers.worker import Job, Worker
from ..errors import Halt, InputError
from ..study.model import SimulatorSection

_SEED = re.compile(r"seed|random_?(state|no|num|set)|^rep(lication)?(_?(no|number|id))?$", re.IGNORECASE)
_RUN_LENGTH = re.compile(
    r"warm|length|horizon|until|duration|period|customers|months|days|steps|run|sim_?time"
)
_GOAL = re.compile(r"wait|time|delay|cost|profit", re.IGNORECASE)
_MOST_FACTORS = 3  # so that the starter study ends in minutes


def write(target: str, output: Path | None) -> tuple[Path, str]:
    """Gives the file and its text."""
    where, _, name = target.rpartition(":")
    stem = Path(where).stem if where.endswith(".py") else where.rpartition(".")[2]
    path = output or Path(f"{stem or 'study'}.toml")
    if path.exists() and (path.is_dir() or path.stat().st_size):
        raise InputError(f"{path} exists already, and was left alone. Choose another file with --output.")
    sources = Sources()
    try:
        function = targets.find(target, Path.cwd(), sources, "init").get()
        if not callable(function):
            raise InputError(f"init: {target} cannot be called. Name a function.")
        parameters, seed = _parameters(function)
        given, outputs = _trial(target, parameters, seed)
    finally:
        sources.uninstall()
    if where.endswith(".py"):
        with contextlib.suppress(ValueError):  # on another drive there is no relative path
            where = os.path.relpath(where, path.parent)
        target = f"{Path(where).as_posix()}:{name}"
    text = _text(target, path, parameters, seed, given, outputs)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another with --output."
        ) from None
    return path, text


def _parameters(function: Any) -> tuple[dict[str, inspect.Parameter], str]:
    """Those that a study may set, and the name of the seed."""
    names = Signature.of(function).names
    has_own = {"seed", "rng", "streams"} & {*names}
    seed = "seed" if has_own else next(filter(_SEED.search, names), "seed")
    found = inspect.signature(function).parameters if names else {}
    return {name: found[name] for name in names if name not in (seed, "rng", "streams")}, seed


def _guesses(parameters: dict[str, inspect.Parameter]) -> Iterator[dict[str, Any]]:
    """Values for the parameters that have none, likeliest first."""
    required = {name: p for name, p in parameters.items() if p.default is p.empty}

    def guess(p: inspect.Parameter, number: float, whole: int) -> Any:
        kind = getattr(p.annotation, "__name__", str(p.annotation))
        counted = p.annotation is p.empty and re.search(r"^n(um)?(_|$)|servers|count|capacity", p.name)
        return True if kind == "bool" else whole if counted or re.match(r"int\b", kind) else number

    for number, whole in ((0.5, 5), (10.0, 20), (10, 10))[: 3 if required else 1]:
        yield {name: guess(p, number, whole) for name, p in required.items()}
    for optional in [name for name, p in parameters.items() if p.default is None][:4]:
        yield {name: guess(parameters[name], 0.5, 5) for name in (*required, optional)}


def _trial(
    target: str, parameters: dict[str, inspect.Parameter], seed: str
) -> tuple[dict[str, Any], dict[str, float]]:
    failures = []
    for given in _guesses(parameters):
        section = SimulatorSection(function=target, fixed=given, seed_argument=seed)
        wired = wiring.wire(section, Path.cwd(), {}, (), "common")
        with contextlib.closing(Worker(Job.of(wired, None, None))) as worker:
            outcome = list(worker.run([({}, 1, 0)]))[0]
        wired.sources.uninstall()
        if finite := {name: v for name, v in outcome.numbers().items() if math.isfinite(v)}:
            return given, finite
        failures.append((given, outcome.failure or {"error": "it returned no finite number"}))
    given, failure = failures[0]
    tried = f" with {', '.join(f'{name}={value}' for name, value in given.items())}" if given else ""
    mend = "Give the parameters default values that work" if given else "Mend that"
    raise Halt(
        "failed",
        f"The trial run{tried} failed: {failure['error']}. {mend}, "
        f"and try again.\n{failure.get('traceback', '')}".strip(),
    )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _range(value: float, parameter: inspect.Parameter) -> str:
    """A fifth to each side, within 0 and 1 for what may be a probability."""
    if isinstance(value, int) and "float" not in str(parameter.annotation):
        step = max(1, round(abs(value) / 5))
        least = max(value - step, 1) if value > 0 else value - step
        return f"{{ low = {least}, high = {value + step}, integer = true }}"
    low, high = sorted((0.8 * value, 1.2 * value))
    high = min(high, (1 + value) / 2) if 0 < value < 1 else high
    return f"{{ low = {float(f'{low:.4g}')}, high = {float(f'{high:.4g}')} }}"


def _text(
    target: str,
    path: Path,
    parameters: dict[str, inspect.Parameter],
    seed: str,
    given: dict[str, Any],
    outputs: dict[str, float],
) -> str:
    values = given | {name: p.default for name, p in parameters.items() if name not in given}
    numeric = {n: v for n, v in values.items() if type(v) in (int, float) and v and math.isfinite(v)}
    numeric = {
        name: value for name, value in numeric.items() if name not in ("replicate", "intercept", *outputs)
    }
    likely = [name for name in numeric if name in given] or [
        n for n in numeric if not _RUN_LENGTH.search(n.lower())
    ]
    factors = likely[:_MOST_FACTORS]
    fixed = ", ".join(
        f"{_key(name)} = {_value(value)}" for name, value in given.items() if name not in factors
    )
    names = [name for name in outputs if name.strip() and name not in ("replicate", "seed")]
    if not names:
        raise InputError("init: the outputs' names are reserved for the export's columns. Rename them.")
    first = max(names, key=lambda name: (bool(outputs[name]), bool(_GOAL.search(name))))
    others = [f"# {_key(name)} = {{}}  # {outputs[name]:.4g}" for name in names if name != first]
    lines = [f"# Try the wiring with `simorch check {path.name}`, then `simorch run {path.name}`.", ""]
    lines += ["[simulator]", f"function = {_value(target)}"]
    lines += [f"seed_argument = {_value(seed)}"] * (seed != "seed")
    lines += [f"fixed = {{ {fixed} }}  # guessed: put in your own"] * bool(fixed)
    lines += ["", "[factors]  # what to vary; these ranges are guesses, so put in your own"]
    for name in [*factors, *(name for name in numeric if name not in (*factors, *given))][:5]:
        lines.append(
            f"{'' if name in factors else '# '}{_key(name)} = {_range(numeric[name], parameters[name])}"
        )
    lines += ["", '[outputs]  # precision is the half-width of a 95% interval: "5%" of the mean, or a number']
    lines.append(f'{_key(first)} = {{ precision = "5%" }}  # {outputs[first]:.4g} in the trial run')
    lines += others if len(others) <= 7 else [*others[:6], f"# and {len(others) - 6} more, all stored"]
    lines += ["", "[stop]", 'max_time = "10m"  # run again to go on from where it stopped']
    return "\n".join(lines) + "\n"
