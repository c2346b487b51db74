"""A script's text, with the study's values in place of its constants. Line numbers stay as they are."""

import ast
import io
import tokenize
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from ... import wording
from ...errors import InputError, suggest
from ..sources import Sources
from .assignments import ScriptAssignment, assignments_in, is_read

VALUE = "__simorch_value__"  # the function that the new text calls, with a name and the kind of its constant
_SEEDS = ("seed", "random_seed", "randomseed", "rng_seed")  # in any letter case, and by preference
_ARRAYS = ("array", "asarray", "Series")


class Script:
    """The file `main` of the `sources`, with the user's modules that it imports."""

    def __init__(self, sources: Sources, main: str) -> None:
        self._sources, self._main = sources, main
        self._trees = {name: self._parsed(name) for name in sources.modules}
        self._by_name: dict[str, list[ScriptAssignment]] = defaultdict(list)
        for module in sorted(self._trees, key=lambda name: name == main):  # imported ones run first
            for each in assignments_in(self._trees[module], module):
                self._by_name[each.name if module == main else f"{module}.{each.name}"].append(each)

    def _file(self, module: str) -> str:
        return Path(self._sources.modules[module][0]).name

    def _parsed(self, module: str) -> ast.Module:
        try:
            return ast.parse(decode_source(self._sources.modules[module][1]))
        except (SyntaxError, ValueError) as error:
            line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
            why = error.msg if isinstance(error, SyntaxError) else error
            raise InputError(f"simulator.script: {self._file(module)}{line} is not Python: {why}.") from None

    def constants(self) -> dict[str, object]:
        """The values that look like settings: written out once, and used."""
        nodes = [node for tree in self._trees.values() for node in ast.walk(tree)]
        found: dict[str, object] = {}
        for name, (first, *later) in self._by_name.items():
            is_inner = first.in_loop or (first.in_function and not name.startswith("main."))
            if later or is_inner or first.value is None or not first.is_constant or first.leaf[:1] == "_":
                continue
            root = first.name.removeprefix("main.").partition(".")[0]
            if any(is_read(node, first.leaf) or is_read(node, root) for node in nodes):
                value = _evaluated(first.value)
                if isinstance(value, int | float | str) or (isinstance(value, list | tuple) and value):
                    found[name] = value
        leaves = Counter(name.rpartition(".")[2] for name in self._by_name)
        return {
            name[5:] if name.startswith("main.") and leaves[name[5:]] == 1 else name: value
            for name, value in found.items()
        }

    def uncalled_functions(self) -> list[str]:
        """Its functions and classes, if running it would call none of them and print nothing."""
        body = self._trees[self._main].body
        definitions = [node for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        rest = [each for node in body if node not in definitions for each in ast.walk(node)]
        names = [node.name for node in definitions]
        return [] if any(is_read(node, name) for node in rest for name in (*names, "print")) else names

    def never_changed(self) -> frozenset[str]:
        """The variables that are no results, since they only ever hold a number that the file gives."""
        return frozenset(
            name
            for name, found in self._by_name.items()
            if len(found) == 1 and found[0].value and isinstance(_evaluated(found[0].value), int | float)
            if not (found[0].is_conditional or found[0].in_loop or found[0].in_function)
        )

    def left_by_loops(self) -> frozenset[str]:
        """The variables that hold whatever the last turn of a loop put there."""
        return frozenset(name for name, found in self._by_name.items() if found[-1].in_loop)

    def seed_name(self) -> str | None:
        for word in _SEEDS:
            names = [
                name
                for name, found in self._by_name.items()
                if found[0].leaf.lower() == word and _settable(found)
                if not any(found[0].reads(each) for seed in _SEEDS for each in (seed, seed.upper()))
            ]
            if len(names := [name for name in names if "." not in name] or names) > 1:
                raise InputError(
                    f"simulator.script: it has several seeds: {wording.some(names)}. Name the one that "
                    "each run should change in seed_argument."
                )
            if names:
                return names[0]
        return None

    def rewritten(self, places: Mapping[str, str]) -> Sources:
        """`places` has each name that gets a value, with where the study says so."""
        edits: dict[str, list[tuple[ast.expr, str]]] = defaultdict(list)
        owners: dict[str, str] = {}
        for name, place in places.items():
            full = self._resolved(name, place)
            for other, known in owners.items():
                if f"{full}.".startswith(f"{known}.") or known.startswith(f"{full}."):
                    raise InputError(f"{place}: {places[other]} sets '{name}' too. Remove one of them.")
            owners[name] = full
            for each in self._replaced(full, place):
                assert each.value is not None
                edits[each.module].append((each.value, name))
        modules = self._sources.modules
        changed = {name: (modules[name][0], _edited(modules[name][1], own)) for name, own in edits.items()}
        return replace(self._sources, modules=modules | changed)

    def _resolved(self, name: str, place: str) -> str:
        """A name may leave out the start of its path, if no other ends so."""
        if name in self._by_name and not self._by_name[name][0].in_function:
            return name
        ending = [full for full in self._by_name if f".{full}".endswith(f".{name}")]
        names = [full for full in ending if _settable(self._by_name[full])] or ending
        if len(names) > 1:
            raise InputError(
                f"{place}: the script has several '{name}'. Name one of {wording.some(names)}, in quotes."
            )
        if not names:
            raise InputError(
                f"{place}: {self._file(self._main)} assigns nothing to '{name}'. {self._mend(name)}".strip()
            )
        return names[0]

    def _mend(self, name: str) -> str:
        for node in ast.walk(self._trees[self._main]):
            if isinstance(node, ast.FunctionDef) and name in (each.arg for each in node.args.args):
                target = f"{self._file(self._main)}:{node.name}"
                return f'It is a parameter of {node.name}(): use function = "{target}" in place of script.'
            if isinstance(node, ast.Constant) and node.value in (f"--{name}", f"--{name.replace('_', '-')}"):
                return f"It is an option: use command in place of script, with {node.value} and {{{name}}}."
        return suggest(name, self.constants())

    def _replaced(self, name: str, place: str) -> list[ScriptAssignment]:
        """Its first value, and any that would simply undo that. Later changes are the model's own."""
        found = self._by_name[name]
        if not (settable := _settable(found)):
            raise InputError(
                f"{place}: {self._file(found[0].module)} has no constant for '{name}': see line "
                f"{found[0].line}. Give it a line of its own, such as {found[0].leaf} = 1."
            )
        first = settable[0]
        chosen = [
            each for each in settable if (each.module, each.statement) == (first.module, first.statement)
        ]
        for later in settable[len(chosen) :]:
            if later.is_conditional or later.in_function != first.in_function:
                continue
            assert first.value and later.value
            if ast.dump(later.value) == ast.dump(first.value) or self._is_idle_between(chosen[-1], later):
                chosen.append(later)
            elif later.is_constant:
                raise InputError(
                    f"{place}: {self._file(later.module)} uses '{name}' with one value from line "
                    f"{first.line}, and with another from line {later.line}. Remove or rename one of them."
                )
        return chosen

    def _is_idle_between(self, one: ScriptAssignment, other: ScriptAssignment) -> bool:
        """Whether nothing can have used the value of the one before the other replaces it."""
        start = one.line if one.module == other.module else 0
        tree = self._trees[other.module]
        definitions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        unrun = {id(node) for each in definitions for line in each.body for node in ast.walk(line)}
        return not any(
            isinstance(node, ast.Call) or is_read(node, one.leaf)
            for node in ast.walk(tree)
            if start < getattr(node, "lineno", 0) < other.line and (one.in_function or id(node) not in unrun)
        )


def _settable(found: Iterable[ScriptAssignment]) -> list[ScriptAssignment]:
    """Not updates. In a function only a constant will do, and in a loop only one that is never changed."""
    found = list(found)
    outside = [
        each
        for each in found
        if each.value is not None and not each.in_loop and not each.reads(each.leaf)
        if each.is_constant or not each.in_function
    ]
    outside.sort(key=lambda each: each.in_function)
    return outside or [each for each in found if each.is_constant and len(found) == 1]


def _evaluated(constant: ast.expr) -> Any:
    """None unless it is a literal, or arithmetic on literals."""
    try:
        return ast.literal_eval(constant)
    except (ValueError, TypeError):
        pass
    if isinstance(constant, ast.BinOp):
        left, right = _evaluated(constant.left), _evaluated(constant.right)
        if isinstance(left, int | float) and isinstance(right, int | float) and right:
            results = {ast.Add: left + right, ast.Sub: left - right, ast.Mult: left * right}
            return (results | {ast.Div: left / right}).get(type(constant.op))
    return None


def _edited(data: bytes, edits: list[tuple[ast.expr, str]]) -> bytes:
    encoding = tokenize.detect_encoding(io.BytesIO(data).readline)[0]
    text = decode_source(data).encode()  # columns count bytes of UTF-8
    starts = [0]
    for line in text.split(b"\n"):
        starts.append(starts[-1] + len(line) + 1)
    for node, name in sorted(edits, key=lambda edit: (edit[0].lineno, edit[0].col_offset), reverse=True):
        match node:
            case ast.Call(func=ast.Name(id=maker) | ast.Attribute(attr=maker), args=[inner, *_]):
                node = inner if maker in _ARRAYS else node
        assert node.end_lineno and node.end_col_offset is not None
        call = f"{VALUE}({name!a}, {_kind(node)!r}" + "\n" * (node.end_lineno - node.lineno) + ")"
        start = starts[node.lineno - 1] + node.col_offset
        end = starts[node.end_lineno - 1] + node.end_col_offset
        text = text[:start] + call.encode() + text[end:]
    return text.decode().encode(encoding)


def _kind(constant: ast.expr) -> str:
    """What a study file cannot write, so that its value has to be converted."""
    if isinstance(constant, ast.Dict):
        keys = [key and _evaluated(key) for key in constant.keys]
        return "numbered" if keys and all(type(key) is int for key in keys) else ""
    return "tuple" if isinstance(constant, ast.Tuple) else ""


def converted(value: Any, kind: str) -> Any:
    if kind == "tuple" and isinstance(value, list):
        return tuple(value)
    if kind == "numbered" and isinstance(value, dict):
        return {int(key): each for key, each in value.items()}
    return value
