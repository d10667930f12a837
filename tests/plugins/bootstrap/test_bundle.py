"""What is sent, and how it crosses a bad line."""

import ast
import dis
import hashlib
import os
import random
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

import mowse_bootstrap
from mowse import MowseError, UsageError
from mowse_bootstrap import bundle, receiver
from mowse_bootstrap.minify import minify
from mowse_bootstrap.sender import Sender
from mowse_runtime import Plugins
from mowse_runtime.testing import LineSpec
from mowse_runtime.testing.noise import Noise
from tests.plugins.bootstrap.boards import some_python
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "fixtures" / "bootstrap"
AWKWARD = '''"""Module."""
import typing as t
if t.TYPE_CHECKING:
    import absent
else:
    X = 1 .real + 1. if 1 else 0x1f  # a comment
class Kept:
    """Class."""
    field: int = 3
class Empty:
    "only this"
async def f(a: dict[str, int], /, b: "x" = {1: 2}, *c: int, d=(1, 2)[0:], **e: (int)) -> (
    tuple[int, int]
):
    """Function."""
def g(key: object = lambda a, b: a) -> None: return f"{key!r:>{X}} é {'#'}" "" \'\'\'
  # not a comment\'\'\'
def h():
    f"{print()}"
    return b"a" if not"" else -1 - -1
'''


class Bare(ast.NodeTransformer):
    """Takes out of a tree what `minify` may take out of the text."""

    def generic_visit(self, node):
        if isinstance(node, ast.If) and ast.unparse(node.test) in (
            "TYPE_CHECKING",
            "t.TYPE_CHECKING",
        ):
            node.body = []
        if isinstance(node, ast.arg):
            node.annotation = None
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            node.returns = None
        text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        if isinstance(node, ast.Pass) or (text and node.value.value is not ...):
            return None
        return super().generic_visit(node)


def meaning(source):
    return ast.dump(Bare().visit(ast.parse(source)))


def test_minified_source_means_the_same():
    import attr._make

    for source in (AWKWARD, *(Path(m.__file__).read_text() for m in (attr._make, receiver))):
        assert meaning(minify(source)) == meaning(source)
    small = minify(AWKWARD)
    assert not any(word in small for word in ("Module", "absent", "# a comment", "dict", "tuple"))
    assert "Function." in minify(AWKWARD, keep_docstrings=True)


SCOPES = """
item = total = 1
def f(given, *rest):
    total: int = 0
    shown, name, real = 1, 2, 3
    for entry in [item for item in rest]:
        total += dict(total=entry, name=name).total + real.real + item
    with open(given) as file:
        def inner(name):
            late = file
            return total, name, late
    return f"{shown=}", late, (lambda real: real)
def g():
    seen = 1
    return locals()
"""


def compiled(source):
    """Without line numbers, which a class keeps, and by which Python pairs instructions up."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if hasattr(node, "lineno"):
            node.lineno = node.end_lineno = 1
            node.col_offset = node.end_col_offset = 0
    return compile(tree, "", "exec")


def behaviour(code):
    """A code object without the names of its locals."""
    slots, steps = {}, []
    for step in dis.get_instructions(code):
        value = step.argval
        if step.opcode in (*dis.haslocal, *dis.hasfree):
            if value in (*code.co_cellvars, *code.co_freevars) and "DEREF" not in step.opname:
                continue  # cells are made, and gathered for a closure, in alphabetical order
            names = value if isinstance(value, tuple) else [value]
            value = [slots.setdefault(name, len(slots)) for name in names]
        steps.append((step.opname, behaviour(value) if hasattr(value, "co_code") else value))
    return steps


def test_renamed_source_does_the_same():
    import attr._make
    import click.core

    for source in (SCOPES, *(Path(m.__file__).read_text() for m in (attr._make, click.core))):
        plain, renamed = (minify(source, rename=it) for it in (False, True))
        assert len(renamed) < len(plain)
        assert behaviour(compiled(renamed)) == behaviour(compiled(plain))
    assert "seen=1" in minify(SCOPES, rename=True)
    assert "entry" not in minify(SCOPES, rename=True)


def test_only_imports_that_nothing_uses_are_pruned():
    source = (
        "from a import (B, C, D)\nfrom e import F\nfrom g import H as H\ndef f(x: B): C, f'{D}'\n"
    )
    assert minify(source, prune=True).splitlines()[:2] == [
        "from a import C,D",
        "from g import H as H",
    ]


def test_pythons_that_tokenize_f_strings_differently_minify_alike():
    folder = Path(mowse_bootstrap.__file__).parent
    script = f"import sys; sys.path.append({str(folder)!r})\n"
    script += (folder / "minify.py").read_text().replace("from .", "from ").replace("from __", "#")
    script += "\nimport sys; sys.stdout.write(minify(sys.stdin.read()))"
    others = ("3.11", "3.10") if sys.version_info >= (3, 12) else ("3.15", "3.14", "3.13", "3.12")
    argv = [some_python(*others), "-IX", "utf8", "-c", script]
    assert subprocess.check_output(argv, input=AWKWARD.encode()).decode() == minify(AWKWARD)


@pytest.fixture
def small(monkeypatch, tmp_path):
    """A recipe whose only source is one file."""
    (tmp_path / "one.py").write_text("A = 1  # first\n")
    monkeypatch.setattr(bundle, "_sources", lambda _: [("one.py", tmp_path / "one.py")])
    return bundle.Recipe({"one": "one"}, ())


def test_the_hash_follows_the_code_and_nothing_else(small, tmp_path):
    def digest(text):
        (tmp_path / "one.py").write_text(text)
        return bundle.build(small, tmp_path / "cache").digest

    first = bundle.build(small, tmp_path / "cache").digest
    (cached,) = (tmp_path / "cache").iterdir()
    cached.write_bytes(cached.read_bytes()[:-5])
    assert bundle.build(small, tmp_path / "cache").digest == first
    assert digest("A = 1  # second\n") == first
    assert len({first, *(digest(f"A = {10**n}\n") for n in range(1, 7))}) == 7
    assert len(list((tmp_path / "cache").iterdir())) == bundle.KEPT


def test_what_cannot_be_sent_is_named(small, monkeypatch):
    monkeypatch.setattr(bundle, "MAX_SIZE", 100)
    with pytest.raises(UsageError, match="send fewer modules"):
        bundle.build(small)
    monkeypatch.undo()
    with pytest.raises(UsageError, match="no plugin 'absent'"):
        bundle.Recipe.of(Plugins(), ["absent"], [], "linux")
    with pytest.raises(MowseError, match="math is not installed here as Python source"):
        bundle.build(bundle.Recipe({}, ("math",)))


def test_a_plugin_brings_those_that_it_needs():
    recipe = bundle.Recipe.of(Plugins(), ["SMM"], [], "darwin")
    assert {"smm", "npm", "shell"} <= recipe.plugins.keys()
    assert "platformdirs" in recipe.libraries


def test_the_stored_sample_unpacks_and_old_hosts_are_pruned(tmp_path):
    archive = (SAMPLES / "bundle-1.txt").read_bytes()
    assert archive == bundle.archived({"__main__.py": b"import a.b\n", "a/b.py": b"print(1987)\n"})
    digest, folder = hashlib.sha256(archive).hexdigest(), tmp_path / "host-new"
    for age in range(4):
        (tmp_path / f"host-{age}").mkdir()
        os.utime(tmp_path / f"host-{age}", (1000 - age, 1000 - age))
    with pytest.raises(SystemExit, match="hash is wrong"):
        receiver.unpack(zlib.compress(archive + b"x"), digest, str(folder))
    receiver.unpack(zlib.compress(archive), digest, str(folder))
    assert subprocess.check_output([folder / "bin" / "mowse"]) == b"1987\n"
    assert receiver.intact(str(folder), digest)
    assert sorted(os.listdir(tmp_path)) == ["host-0", "host-1", "host-new"]


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("TMPDIR", os.devnull)
    (tmp_path / "mowse").mkdir()
    (tmp_path / "mowse").chmod(0o777)
    with pytest.raises(SystemExit, match="is open to others"):
        receiver.find("0" * 64, "1")


def test_a_slow_line_has_little_under_way_and_its_receipts_are_known():
    sender = Sender(bytes(5000), wide=True, window=384)
    while not sender.done:
        blocks = [receiver.decode(line) for line in sender.transmit().splitlines()]
        assert sender.under_way < 1.25 * 384
        receipts = [receiver.receipt(offset, len(data)) for offset, data in blocks]
        assert sender.take_receipts() == receipts
        assert sender.receive(b"".join(receipts))


@pytest.mark.parametrize(
    ("spec", "efficiency"),
    [
        (LineSpec(), 0.92),
        (LineSpec(seven_bit=True), 0.78),
        (LineSpec(swallow=bytes([*range(10), *range(11, 32), 127, 255])), 0.92),
        (LineSpec(ber=1e-4), 0.70),
        (LineSpec(ber=1e-3, drop=1e-3, insert=1e-3), 0.25),
    ],
    ids=["clean", "7-bit", "no controls", "noisy", "very noisy"],
)
def test_blocks_cross_any_line(spec, efficiency):
    data = random.Random(1).randbytes(100_000)
    sender, there, characters = Sender(data, wide=True), bytearray(len(data)), 0
    out, back = Noise(spec, "out"), Noise(spec, "back")
    while not sender.done:
        sent, receipts = sender.transmit(), b""
        characters += len(sent)
        assert characters < len(data) / efficiency
        for offset, part in filter(None, map(receiver.decode, out.damage(sent).split(b"\n"))):
            there[offset : offset + len(part)] = part
            receipts += receiver.receipt(offset, len(part))
        if not sender.receive(back.damage(receipts)):
            sender.time_out()
    assert there == data
