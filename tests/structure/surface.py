"""The public surface: each exported name, and each documented attribute, with its signature.

`python -m tests.structure.surface` rewrites the pins after a deliberate change.
"""

import ast
import enum
import functools
import importlib
import inspect
import re
from typing import Protocol

from .packages import PUBLIC_MODULES, ROOT

FIXTURES = ROOT / "tests/fixtures/runtime"
PINS = {
    "mowse": FIXTURES / "public-api.txt",
    "mowse_runtime": FIXTURES / "public-api-runtime.txt",
    "mowse_runtime.files": FIXTURES / "public-api-files.txt",
    "mowse_runtime.testing": FIXTURES / "public-api-testing.txt",
}
PAGES = {
    "mowse": ("api.md", "names-1987.md"),
    "mowse_runtime": ("api-runtime.md", "python-api.md", "api.md"),
    "mowse_runtime.files": ("api-files.md",),
    "mowse_runtime.testing": ("testing-plugins.md",),
}
RELEASED_PIN = FIXTURES / "released-api-0.1.0.txt"
RELEASED_MODULES = ("mowse", "mowse_runtime", "mowse_runtime.testing")
DOCUMENTED_AS = {"Node": "Services", "AsyncSession": "Session"}
MADE_ONLY_BY_MOWSE = ("Notices", "Link")
LITERALS = (bool, int, float, str, bytes, type(None))


def members(kind):
    """The names without an underscore that our classes give `kind`, those set on `self` too."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("mowse"):
            names |= {*vars(base), *inspect.get_annotations(base), *_set_on_self(base)}
    return {name for name in names if not name.startswith("_")}


@functools.cache
def _classes_in(module):
    tree = ast.parse(inspect.getsource(importlib.import_module(module)))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def _set_on_self(kind):
    return {
        node.attr
        for node in ast.walk(_classes_in(kind.__module__)[kind.__name__])
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def signature(thing):
    """Parameters and simple defaults, as source text; empty for what is not ours to call."""
    if inspect.isclass(thing):
        abstract = issubclass(thing, BaseException | enum.Enum) or Protocol in thing.__bases__
        if abstract or thing.__name__ in MADE_ONLY_BY_MOWSE:
            return ""
    elif not inspect.isfunction(thing) and not inspect.ismethod(thing):
        return ""
    parameters = []
    for each in inspect.signature(thing).parameters.values():
        shown = each.default is each.empty or type(each.default) in LITERALS
        default = each.default if shown else ...
        parameters.append(each.replace(annotation=each.empty, default=default))
    text = str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")
    return f"{text} async" if inspect.iscoroutinefunction(thing) else text


def describe(module, names, members_of):
    """Map each dotted name to its signature."""
    found = {}
    for name in names:
        thing = getattr(importlib.import_module(module), name)
        found[f"{module}.{name}"] = signature(thing)
        for member in members_of(name, thing) if inspect.isclass(thing) else ():
            found[f"{module}.{name}.{member}"] = signature(getattr(thing, member, None))
    return found


def everything(modules=PUBLIC_MODULES):
    """All that can be reached without an underscore, documented or not."""
    found = describe("mowse.link", ["Link"], lambda _, kind: members(kind))
    for module in modules:
        names = importlib.import_module(module).__all__
        found |= describe(module, names, lambda _, kind: members(kind))
    return found


def words_about(name, page):
    """The words in backticks in each row, paragraph or section of `page` that names a class."""
    words, headings = set(), {}
    for block in re.split(r"\n\n+|\n(?=\|)", re.sub(r"(?s)```.*?```", "", page)):
        if heading := re.match(r"#+ ", block):
            depth = heading.end()
            headings = {at: text for at, text in headings.items() if at < depth} | {depth: block}
        quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", block))))
        if name in quoted or name in re.findall(r"\w+", " ".join(headings.values())):
            words |= quoted
    return words


def documented(module):
    pages = [path.read_text() for name in PAGES[module] for path in (ROOT / "docs").glob(name)]

    def members_of(name, kind):
        titles = {name, DOCUMENTED_AS.get(name, name)}
        words = {word for page in pages for title in titles for word in words_about(title, page)}
        return members(kind) & words

    return describe(module, importlib.import_module(module).__all__, members_of)


def as_text(surface):
    return "".join(f"{name}{takes}\n" for name, takes in sorted(surface.items()))


def read_pin(path):
    return dict(re.findall(r"(?m)^([\w.]+)(.*)$", path.read_text()))


def pinned():
    return {name for path in PINS.values() for name in read_pin(path)}


def accepts(new, old):
    """Whether every call that fitted the signature `old` fits `new`."""
    if not old:
        return True
    if not new or (old.endswith("async") and not new.endswith("async")):
        return False
    before, after = _parse(old), _parse(new)
    parameters = before.parameters.values()
    positional = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    named = [
        each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    ]
    unnamed = [each.name for each in parameters if each.kind is each.POSITIONAL_ONLY]
    try:
        after.bind_partial(*positional)
        after.bind(*unnamed, **{each.name: 0 for each in named})
        after.bind(*unnamed, **{each.name: 0 for each in named if each.default is each.empty})
    except TypeError:
        return False
    starred = {each.kind for each in parameters} & {
        inspect.Parameter.VAR_POSITIONAL,
        inspect.Parameter.VAR_KEYWORD,
    }
    in_order = list(after.parameters)[: len(positional)] == positional
    return in_order and starred <= {each.kind for each in after.parameters.values()}


def _parse(text):
    parameters = text.removesuffix(" async")[1:-1]
    return inspect.signature(eval(f"lambda {parameters}: None", {"inf": float("inf")}))


if __name__ == "__main__":
    for public_module, pin in PINS.items():
        pin.write_text(as_text(documented(public_module)))
