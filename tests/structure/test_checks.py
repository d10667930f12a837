"""The checks behind `make lint` can fail."""

import configparser

import pytest

pytest.importorskip("mypy")
pytest.importorskip("importlinter")

from tests.structure.attributes import violations
from tests.structure.contracts import circles, trespasses
from tests.structure.packages import ROOT, packages

PLUGIN = """
import mowse
from mowse import Address, Capability, Cat, Kernel, Stream, System
from mowse import base  # mowse.base
from mowse_runtime import Node


class Nosy(Capability):
    def on_start(self) -> None:
        self.mine = self.kernel.attached and self.address._replace(major=33).system.other
        self.kernel.dispatcher  # mowse.Kernel.dispatcher
        link = self.kernel.link  # mowse.Kernel.link
        link.up  # Link.up
        super()._known("x")  # mowse.Capability._known


class Meddling(Capability):  # mowse.Capability._post
    def _post(self, destination, minor, data=b""): ...


def pry(stream: Stream | None, kernels: list[Kernel], node: Node, thing: object) -> None:
    stream and stream._flow  # mowse.Stream._flow
    [each.replies for each in kernels]  # mowse.Kernel.replies
    getattr(node.kernel, "scheduler")  # mowse.Kernel.scheduler
    Cat.clear  # mowse.Cat.clear
    mowse.kernel  # mowse.kernel
    match thing:
        case Kernel(runner=runner, system=System.HOST):  # mowse.Kernel.runner
            pass
"""


def test_each_way_to_an_undocumented_attribute_is_found_and_nothing_else(tmp_path):
    (tmp_path / "nosy").mkdir()
    (tmp_path / "nosy/__init__.py").write_text(PLUGIN)
    lines = enumerate(PLUGIN.splitlines(), 1)
    wanted = [(number, line.partition("# ")[2]) for number, line in lines if "# " in line]
    found = violations([tmp_path / "nosy"])
    assert [number for _, number, _ in found] == [number for number, _ in wanted]
    for (_, _, text), (_, name) in zip(found, wanted, strict=True):
        assert name in text


@pytest.mark.parametrize(
    ("imports", "count"),
    [
        ("p.a>p.b p.b>p.c p.a>p.c p>p.a", 0),
        ("p.a>p.b p.b>p.a", 1),
        ("p>p.a p.a>p", 1),
        ("p.x.a>p.y.a p.y.b>p.x.b", 1),
        ("p.a>q.a q.b>p.b", 1),
    ],
)
def test_circles_of_modules_folders_and_packages(imports, count):
    assert len(circles(pair.split(">") for pair in imports.split())) == count


@pytest.mark.parametrize(
    ("importer", "imported", "allowed"),
    [
        ("mowse_a.x", "mowse_runtime", True),
        ("mowse_a.x", "mowse_b", True),
        ("mowse_runtime.node", "mowse.core.cat", True),
        ("mowse_a.x", "mowse.core.cat", False),
        ("mowse_a.x", "mowse_b.inside", False),
        ("mowse_b.x", "mowse_a", False),
        ("mowse_runtime.node", "mowse_a", False),
        ("mowse.kernel", "mowse_runtime", False),
    ],
)
def test_what_may_be_imported(importer, imported, allowed):
    needs = {"mowse_a": {"mowse_b"}, "mowse_b": set()}
    assert (list(trespasses([(importer, imported)], needs)) == []) == allowed


def test_every_package_is_linted():
    config = configparser.ConfigParser()
    config.read(ROOT / ".importlinter")
    assert set(config["importlinter"]["root_packages"].split()) == set(packages())
