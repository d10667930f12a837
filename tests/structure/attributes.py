"""Fails if a bundled plugin uses a name or attribute of ours that is not documented and pinned.

Run it as `python -m tests.structure.attributes`. mypy says what class each expression has.
"""

import ast
import importlib
import sys

from mypy import build, nodes, types
from mypy.find_sources import create_source_list
from mypy.options import Options
from mypy.server.subexpr import get_subexpressions

from .packages import PLATFORM, PUBLIC_MODULES, ROOT, SOURCE_ROOTS, plugins
from .surface import pinned

NAMED_TUPLE_METHODS = ("_replace", "_asdict", "_make", "_fields")
BY_NAME = ("builtins.getattr", "builtins.setattr", "builtins.hasattr")


def analyse(folders):
    options = Options()
    options.mypy_path = [*map(str, SOURCE_ROOTS), *(str(folder.parent) for folder in folders)]
    options.explicit_package_bases = options.check_untyped_defs = True
    options.preserve_asts = options.export_types = True
    options.cache_dir = str(ROOT / ".mypy_cache" / "attributes")
    sources = create_source_list([str(folder) for folder in folders], options)
    for source in sources:  # given as text, a module is never taken from the cache
        source.text = (ROOT / source.path).read_text()
    return sources, build.build(sources, options)


def classes_of(kind):
    """The classes whose attributes an expression of this type has."""
    kind = types.get_proper_type(kind)
    if isinstance(kind, types.Instance):
        return [kind.type]
    if isinstance(kind, types.UnionType):
        return [info for item in kind.items for info in classes_of(item)]
    if isinstance(kind, types.FunctionLike) and kind.is_type_obj():
        return [kind.type_object()]
    for link in ("partial_fallback", "item", "upper_bound", "fallback"):
        if inner := getattr(kind, link, None):
            return classes_of(inner)
    return []


def uses(tree, text, type_of):
    """Yield (line, class or module name, attribute) for all that one module touches."""
    for node in get_subexpressions(tree):
        if isinstance(node, nodes.MemberExpr):
            if isinstance(module := getattr(node.expr, "node", None), nodes.MypyFile):
                yield node.line, module.fullname, node.name
            for info in classes_of(type_of(node.expr)):
                yield node.line, info, node.name
        elif isinstance(node, nodes.SuperExpr) and node.info:
            for base in node.info.bases:
                yield node.line, base.type, node.name
        elif isinstance(node, nodes.CallExpr) and getattr(node.callee, "fullname", "") in BY_NAME:
            for info in classes_of(type_of(node.args[0])):
                if isinstance(node.args[1], nodes.StrExpr):
                    yield node.line, info, node.args[1].value
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and not node.level:
            yield from ((node.lineno, node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.MatchClass) and (info := _named(tree, ast.unparse(node.cls))):
            yield from ((node.lineno, info, name) for name in node.kwd_attrs)
        elif isinstance(node, ast.ClassDef) and (info := _named(tree, node.name)):
            for base in info.bases:  # what it overrides
                yield from ((node.lineno, base.type, name) for name in info.names)


def _named(tree, dotted):
    node = tree
    for name in dotted.split("."):
        node = getattr(getattr(node, "names", {}).get(name), "node", None)
    return node if isinstance(node, nodes.TypeInfo) else None


def exported_names():
    """Map the name that a class has where it is defined to its public one."""
    names = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            if isinstance(kind := getattr(module, name), type):
                names[f"{kind.__module__}.{kind.__name__}"] = f"{module.__name__}.{name}"
    return names


def violations(folders):
    surface, public = pinned(), exported_names()

    def fault(owner, name):
        if name in NAMED_TUPLE_METHODS or (name.startswith("__") and name.endswith("__")):
            return None
        if isinstance(owner, str):
            dotted = f"{owner}.{name}"
            known = owner not in PUBLIC_MODULES or dotted in surface or dotted in PUBLIC_MODULES
            return None if known else f"{dotted} is not a public name"
        home = owner.get_containing_type_info(name)
        if not home or home.module_name.partition(".")[0] not in PLATFORM:
            return None
        titles = [public[base.fullname] for base in owner.mro if base.fullname in public]
        if not titles:
            return f"{home.fullname}.{name} belongs to a class that is not public"
        if not any(f"{title}.{name}" in surface for title in titles):
            return f"{titles[0]}.{name} is not documented and pinned"
        return None

    sources, result = analyse(folders)
    return sorted(
        {
            (source.path.removeprefix(f"{ROOT}/"), line, text)
            for source in sources
            for line, *used in uses(result.files[source.module], source.text, result.types.get)
            if (text := fault(*used))
        }
    )


if __name__ == "__main__":
    found = violations(list(plugins().values()))
    for violation in found:
        print("{}:{}: {}".format(*violation))
    if found:
        sys.exit(
            "Use a public name instead, or document this one beside its class and run "
            "`python -m tests.structure.surface`."
        )
    print("The bundled plugins use only what is documented and pinned.")
