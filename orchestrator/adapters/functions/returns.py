"""The names that a function returns, as far as its source shows them without a run."""

import ast
import functools
import inspect
import linecache
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from ...study.goals import Returns

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_PAIRS_OR_MORE = (ast.Tuple, ast.List, ast.Starred)


def returns_of(function: Any) -> Returns:
    """Complete only if every return is plainly a dict with constant keys, or every one plainly a number."""
    if type(function) is not FunctionType:
        return Returns()
    code = function.__code__
    mentioned = frozenset(_texts(code))
    if hasattr(function, "__wrapped__") or inspect.isgeneratorfunction(function):
        return Returns(mentioned)
    local = {*code.co_varnames, *code.co_freevars, *code.co_cellvars, *function.__globals__}
    found = [_keys(each, local) for each in _returned(function)]
    names = frozenset(key for keys in found for key in keys or ())
    if found and all(keys == [] for keys in found):
        return Returns(frozenset({"value"}), complete=True)
    # A dict with a time or a value may be one series, and a file may have changed since it was imported.
    if found and all(found) and names <= mentioned and not names & {"time", "value"}:
        return Returns(names, complete=True)
    return Returns(mentioned)


def unnamed_values(function: Any) -> str:
    """The text of a return such as `wait, cost`, which would pass for a series. Empty if there is none."""
    for value in _returned(function) if type(function) is FunctionType else ():
        parts = value.elts if isinstance(value, ast.Tuple | ast.List) else []
        if value and len(parts) > 1 and not any(isinstance(each, _PAIRS_OR_MORE) for each in parts):
            return ast.unparse(value)
    return ""


def _texts(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple):
        for each in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _texts(each)


def _returned(function: FunctionType) -> list[ast.expr | None]:
    """Nothing, unless exactly one function is defined where this one says that it is."""
    code = function.__code__
    here = [
        node
        for node in _functions_in("".join(linecache.getlines(code.co_filename, function.__globals__)))
        if min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
        and getattr(node, "name", "<lambda>") == code.co_name
    ]
    if len(here) != 1:
        return []
    return [here[0].body] if isinstance(here[0], ast.Lambda) else list(_values(here[0]))


@functools.lru_cache(maxsize=4)
def _functions_in(source: str) -> list[ast.FunctionDef | ast.Lambda]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return []
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]


def _values(node: ast.AST) -> Iterator[ast.expr | None]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Return):
            yield child.value
        elif not isinstance(child, _SCOPES):
            yield from _values(child)


def _keys(value: ast.expr | None, shadowed: set[str]) -> list[str] | None:
    """Empty for a number, and None where they cannot be told."""
    match value:
        case ast.Constant(value=int() | float()):
            return []
        case ast.Call(func=ast.Name(id="float" | "int" as name)) if name not in shadowed:
            return []
        case ast.Call(func=ast.Name(id="dict"), args=[], keywords=keywords) if "dict" not in shadowed:
            keys: list[Any] = [each.arg for each in keywords]
        case ast.Dict():
            keys = [key.value if isinstance(key, ast.Constant) else None for key in value.keys]
        case _:
            return None
    return keys if keys and all(isinstance(key, str) for key in keys) else None
