"""Where a model's files take a global's value once, so that setting it for a run comes too late."""

import ast
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..sources import Sources, import_statements, source_of

_FREEZES = re.compile(r"\b(n?jit|(gu)?vectorize|cache|lru_cache|cached|memoize)\b")  # decorators
_MAKERS = ("__init__", "__post_init__")


class Link(NamedTuple):
    """`module` has `from source import name as alias`. The name may be *."""

    module: str
    source: str
    name: str
    alias: str


def links(sources: Sources) -> tuple[Link, ...]:
    found = []
    for module, (_, text) in sources.modules.items():
        for node in (node for node in import_statements(text) if isinstance(node, ast.ImportFrom)):
            if (source := source_of(node, sources.package_of(module))) in sources.modules:
                found += [Link(module, source, each.name, each.asname or each.name) for each in node.names]
    return tuple(found)


def early_read(name: str, sources: Sources) -> str | None:
    """The file and line where something takes its value from this global or class attribute for good."""
    *owners, leaf = name.split(".")
    if owners and owners[-1] in {module.rpartition(".")[2] for module in sources.modules}:
        owners = []
    trees = list(sources.trees())
    functions = [each for _, tree in trees for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)]
    used = {found for each in functions for found in _names(each)}
    readers = _readers([tree for _, tree in trees], owners, leaf)
    for file, tree in trees:
        for node, owner in _on_import(tree.body, None):
            if isinstance(node, ast.FunctionDef):
                is_frozen = any(_FREEZES.search(ast.unparse(each)) for each in node.decorator_list)
                defaults = filter(None, (*node.args.defaults, *node.args.kw_defaults))
                found = (is_frozen and _uses(node, owners, leaf, readers)) or any(
                    _uses(each, owners, leaf, readers, owner) for each in defaults
                )
            else:
                # A script may run its model as it is imported, which is harmless if nothing uses the result.
                found = _uses(node, owners, leaf, readers if _stored(node) & used else (), owner)
            if found:
                return f"{file}, line {node.lineno}"
    return None


def _stored(tree: ast.AST) -> set[str]:
    return {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


def _names(function: ast.FunctionDef) -> set[str]:
    """The globals and attributes that it reads."""
    nodes = list(ast.walk(function))
    own = _stored(function) | {each.arg for each in nodes if isinstance(each, ast.arg)}
    names = {each.id for each in nodes if isinstance(each, ast.Name)} - own
    return names | {each.attr for each in nodes if isinstance(each, ast.Attribute)}


def _readers(trees: list[ast.Module], owners: list[str], leaf: str) -> set[str]:
    """The functions and classes that read it when they are called, however indirectly."""
    bodies: list[tuple[str, ast.stmt]] = []
    for node in (node for tree in trees for node in tree.body):
        if isinstance(node, ast.FunctionDef):
            bodies.append((node.name, node))
        elif isinstance(node, ast.ClassDef):
            bodies += [(node.name, each) for each in node.body if getattr(each, "name", "") in _MAKERS]
    found: set[str] = set()
    while more := {name for name, body in bodies if name not in found and _uses(body, owners, leaf, found)}:
        found |= more
    return found


def _on_import(body: list[ast.stmt], owner: str | None) -> Iterator[tuple[ast.stmt, str | None]]:
    """Assignments and definitions, each with the class that it stands in."""
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign):
            if node.value is not None and not isinstance(node.value, ast.Lambda):
                yield node, owner
        elif isinstance(node, ast.FunctionDef):
            yield node, owner
        elif isinstance(node, ast.ClassDef):
            yield from _on_import(node.body, node.name)


def _uses(
    tree: ast.AST, owners: list[str], leaf: str, readers: Collection[str], inside: str | None = None
) -> bool:
    """Whether it reads the setting, or calls one of its `readers`."""
    if isinstance(tree, ast.FunctionDef) and not owners and leaf not in _names(tree):
        leaf = ""  # it is a local there
    return any(
        _reads(node, owners, leaf, inside)
        or (isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in readers)
        for node in ast.walk(tree)
    )


def _reads(node: ast.AST, owners: list[str], leaf: str, inside: str | None) -> bool:
    match node:
        case ast.Name(id=found, ctx=ast.Load()):
            return found == leaf and (not owners or owners[-1] == inside)
        case ast.Attribute(value=ast.Name(id=module), attr=found, ctx=ast.Load()) if not owners:
            return found == leaf and module != "self"
        case (
            ast.Attribute(value=holder, attr=found, ctx=ast.Load())
            | ast.Subscript(value=holder, slice=ast.Constant(value=found), ctx=ast.Load())
        ):
            if owners and str(found) == leaf:
                return owners[-1] in ast.unparse(holder).rpartition(".")[2]
    return False
