"""Where a model's files use a global as they are imported, so that setting it for a run comes too late."""

import ast
import contextlib
from collections.abc import Iterator
from pathlib import Path

from ..sources import Sources


def early_read(name: str, sources: Sources) -> str | None:
    """The file and line where something else takes its value from this global or class attribute."""
    *owners, leaf = name.split(".")
    homes = {module.rpartition(".")[2] for module in sources.modules}
    for file, text in sources.modules.values():
        with contextlib.suppress(SyntaxError, ValueError):
            tree = ast.parse(text)
            used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            for node, owner in _evaluated_on_import(tree.body, None):
                if isinstance(node, ast.ImportFrom):
                    source = (node.module or "").rpartition(".")[2]
                    is_home = (
                        source == owners[-1]
                        if owners
                        else source in homes and source != _imported_from(leaf, sources)
                    )
                    found = is_home and leaf in used and any(each.name in (leaf, "*") for each in node.names)
                else:
                    found = any(_reads(each, owners, leaf, owner) for each in ast.walk(node))
                if found:
                    return f"{Path(file).name}, line {node.lineno}"
    return None


def _imported_from(name: str, sources: Sources) -> str | None:
    """The module from which the model's own file takes this name, which is then set in that file."""
    for node in ast.parse(next(iter(sources.modules.values()))[1]).body:
        if isinstance(node, ast.ImportFrom) and any(each.name in (name, "*") for each in node.names):
            return (node.module or "").rpartition(".")[2]
    return None


def _evaluated_on_import(
    body: list[ast.stmt], owner: str | None
) -> Iterator[tuple[ast.expr | ast.stmt, str | None]]:
    """Assigned values, defaults and imports, each with the class that it stands in."""
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign):
            if node.value is not None and not isinstance(node.value, ast.Lambda):
                yield node.value, owner
        elif isinstance(node, ast.FunctionDef):
            yield from ((each, owner) for each in (*node.args.defaults, *node.args.kw_defaults) if each)
        elif isinstance(node, ast.ClassDef):
            yield from _evaluated_on_import(node.body, node.name)
        elif isinstance(node, ast.ImportFrom):
            yield node, owner


def _reads(node: ast.AST, owners: list[str], leaf: str, inside: str | None) -> bool:
    match node:
        case ast.Name(id=found, ctx=ast.Load()):
            return found == leaf and (not owners or owners[-1] == inside)
        case (
            ast.Attribute(value=holder, attr=found)
            | ast.Subscript(value=holder, slice=ast.Constant(value=found))
        ):
            return (
                bool(owners) and str(found) == leaf and owners[-1] in ast.unparse(holder).rpartition(".")[2]
            )
    return False
