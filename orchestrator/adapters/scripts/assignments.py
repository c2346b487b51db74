"""Every place where a file gives a name a value.

What is nested is named by its path: `g.rate` is an attribute of the class `g`, an entry of the dict `g`, or a
local of the function `g`.
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ScriptAssignment:
    """`value` is None where no expression is the name's alone, as for a loop's variable or `n += 1`."""

    name: str
    value: ast.expr | None
    line: int
    module: str
    statement: int = 0  # the line of the outermost statement that may or may not reach it, or else its own
    is_conditional: bool = False
    in_loop: bool = False
    in_function: bool = False

    @property
    def leaf(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def is_constant(self) -> bool:
        """Such as `5`, `8 * 60` or `[1, 2]`."""
        return self.value is not None and not any(isinstance(each, ast.Name) for each in ast.walk(self.value))

    def reads(self, leaf: str) -> bool:
        return self.value is not None and any(is_read(each, leaf) for each in ast.walk(self.value))


def is_read(node: ast.AST, leaf: str) -> bool:
    match node:
        case (
            ast.Name(id=found, ctx=ast.Load())
            | ast.Attribute(attr=found, ctx=ast.Load())
            | ast.Subscript(slice=ast.Constant(value=str(found)), ctx=ast.Load())
        ):
            return found == leaf
    return False


def assignments_in(tree: ast.Module, module: str) -> list[ScriptAssignment]:
    """In the order of the file. Each `name` starts from the file's top level."""
    return list(_in_block(tree.body, ScriptAssignment("", None, 0, module), frozenset()))


def _in_block(
    body: list[ast.stmt], outer: ScriptAssignment, globals_: frozenset[str]
) -> Iterator[ScriptAssignment]:
    """`outer` says where the block lies, and its name is the prefix of those in it."""
    for node in body:
        here = replace(outer, line=node.lineno, statement=outer.statement or node.lineno)
        match node:
            case ast.Assign(targets=targets, value=value):
                for target in targets:  # in `a = b = 1`, the value is not one name's alone
                    yield from _to(target, value if len(targets) == 1 else None, here, globals_)
            case ast.AnnAssign(target=target, value=ast.expr() as value):
                yield from _to(target, value, here, globals_)
            case ast.AugAssign(target=target):
                yield from _to(target, None, here, globals_)
            case ast.ClassDef():
                yield from _in_block(node.body, replace(outer, name=f"{outer.name}{node.name}."), frozenset())
            case ast.FunctionDef() | ast.AsyncFunctionDef():
                declared = (each.names for each in ast.walk(node) if isinstance(each, ast.Global))
                inner = ScriptAssignment(f"{outer.name}{node.name}.", None, 0, outer.module, in_function=True)
                yield from _in_block(node.body, inner, frozenset(name for each in declared for name in each))
            case ast.For() | ast.While():
                inner = replace(here, in_loop=True)
                if isinstance(node, ast.For):
                    yield from _to(node.target, None, inner, globals_)
                yield from _in_block([*node.body, *node.orelse], inner, globals_)
            case ast.With():
                yield from _in_block(node.body, outer, globals_)
            case ast.If() if _is_main_guard(node.test):
                yield from _in_block(node.body, outer, globals_)
            case ast.If() | ast.Try() | ast.Match():
                yield from _in_block(list(_branches(node)), replace(here, is_conditional=True), globals_)


def _branches(node: ast.AST) -> Iterator[ast.stmt]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt):
            yield child
        elif isinstance(child, ast.ExceptHandler | ast.match_case):
            yield from child.body


def _is_main_guard(test: ast.expr) -> bool:
    return ast.unparse(test) in ("__name__ == '__main__'", "'__main__' == __name__")


def _to(
    target: ast.expr, value: ast.expr | None, here: ScriptAssignment, globals_: frozenset[str]
) -> Iterator[ScriptAssignment]:
    if isinstance(target, ast.Tuple | ast.List):
        values = value.elts if isinstance(value, ast.Tuple | ast.List) else []
        is_plain = len(values) == len(target.elts) and not any(isinstance(v, ast.Starred) for v in values)
        for i, each in enumerate(target.elts):
            yield from _to(each, values[i] if is_plain else None, here, globals_)
    elif path := _path(target):
        is_outside = path in globals_ or (here.in_function and "." in path and not path.startswith("self."))
        yield from _with_entries(replace(here, name=path if is_outside else here.name + path, value=value))


def _path(target: ast.expr) -> str:
    match target:
        case ast.Name(id=name):
            return name
        case (
            ast.Attribute(value=holder, attr=key)
            | ast.Subscript(value=holder, slice=ast.Constant(value=str(key)))
        ):
            return (above := _path(holder)) and f"{above}.{key}"
    return ""


def _with_entries(whole: ScriptAssignment) -> Iterator[ScriptAssignment]:
    """And those of a dict that it writes out, or the keywords of a call such as `Config(rate=2)`."""
    yield whole
    entries: list[tuple[object, ast.expr]] = []
    if isinstance(whole.value, ast.Dict):
        pairs = zip(whole.value.keys, whole.value.values, strict=True)
        entries = [(key.value, value) for key, value in pairs if isinstance(key, ast.Constant)]
    elif isinstance(whole.value, ast.Call) and not whole.value.args:
        entries = [(each.arg, each.value) for each in whole.value.keywords]
    for key, value in entries:
        if isinstance(key, str):
            yield from _with_entries(replace(whole, name=f"{whole.name}.{key}", value=value))
