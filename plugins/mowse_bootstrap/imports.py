"""Which standard modules some source cannot do without, found by reading it."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping

IMPLIED = {"asyncio": ("concurrent.futures.thread",), "socket": ("encodings.idna",)}
"""What these modules load by themselves later on: to run a thread, and to look a name up."""
_FORGIVES = re.compile(r"ImportError|ModuleNotFoundError|\b(Base)?Exception\b")
_ASKS_WHERE = re.compile(r"platform|version_info|os\.name")


def standard_imports(
    files: Mapping[str, bytes], roots: Iterable[str], runs_all: Callable[[str], bool]
) -> set[str]:
    """What the files `roots` import, themselves or through others of `files`.

    An import inside a function counts only where `runs_all(file name)` is true. One that may
    fail, or is for another system, never does.
    """
    found: set[str] = set()
    waiting = [name for name in roots if name.endswith(".py")]
    seen = set(waiting)
    while waiting:
        name = waiting.pop()
        for statement in _imports(_parsed_to_last_import(files[name]), runs_all(name)):
            modules, members = _named(statement, name)
            paths = {path for module in (*modules, *members) for path in _paths(module)}
            waiting += (paths & files.keys()) - seen
            seen |= paths
            found |= {it for it in modules if it.partition(".")[0] in sys.stdlib_module_names}
    return found.union(*(IMPLIED.get(module, ()) for module in found))


def _parsed_to_last_import(source: bytes) -> list[ast.stmt]:
    """Most files import only at the top, and parsing the rest would delay every first attach."""
    end = source.find(b"\n", source.rfind(b"import"))
    try:
        return ast.parse(source[:end] if end > 0 else source).body
    except SyntaxError:  # it was cut inside a statement
        return ast.parse(source).body


def _imports(
    body: Iterable[ast.AST], into_functions: bool, in_function: bool = False
) -> Iterator[ast.Import | ast.ImportFrom]:
    for node in body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            if into_functions:
                yield from _imports(node.body, into_functions, True)
        elif not isinstance(node, ast.expr) and not _optional(node, in_function):
            yield from _imports(ast.iter_child_nodes(node), into_functions, in_function)


def _optional(node: ast.AST, in_function: bool) -> bool:
    if isinstance(node, ast.If):
        names = (it for it in ast.walk(node.test) if isinstance(it, ast.Attribute))
        return not in_function or any(_ASKS_WHERE.search(ast.unparse(it)) for it in names)
    if isinstance(node, ast.Try):
        return any(not it.type or _FORGIVES.search(ast.unparse(it.type)) for it in node.handlers)
    if isinstance(node, ast.With):
        return any(_FORGIVES.search(ast.unparse(it)) for it in node.items)
    return False


def _named(statement: ast.Import | ast.ImportFrom, file: str) -> tuple[list[str], list[str]]:
    """The modules that a statement imports, and the names in it that may be submodules."""
    if isinstance(statement, ast.Import):
        return [alias.name for alias in statement.names], []
    parts = file.split("/")[: -statement.level] if statement.level else []
    module = ".".join(filter(None, [*parts, statement.module]))
    return [module], [f"{module}.{alias.name}" for alias in statement.names]


def _paths(module: str) -> Iterator[str]:
    """The files that importing this may run."""
    parts = module.split(".")
    yield "/".join(parts) + ".py"
    for depth in range(len(parts)):
        yield "/".join([*parts[: depth + 1], "__init__.py"])
