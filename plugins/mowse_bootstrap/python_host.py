"""The Python host: building it for the far Python, and sending it unless it is there."""

from __future__ import annotations

import asyncio
import base64
import functools
import re
import shlex
import zlib
from pathlib import Path

from mowse import MowseError, printable
from mowse_runtime import Node
from mowse_runtime.files import decode_name

from . import bundle, receiver, standard
from .farpython import FarPython, find_missing, find_python
from .hosts import Placed, Unsuitable
from .imports import standard_imports
from .minify import minify
from .sender import MAX_PACKED
from .sending import send_blocks
from .settings import Settings
from .shell import PATIENCE, BareShell, Failed, quoted

UNPACK = "import sys,zlib,binascii as b;exec(zlib.decompress(b.a2b_base64(sys.argv[1])))"
LEND_TERMIOS = 'import sys;m=sys.modules["termios"]=type(sys)("termios");exec({!r},vars(m))\n'


async def place(node: Node, shell: BareShell) -> Placed:
    settings = node.settings(Settings)
    python = await find_python(shell, settings.python)
    recipe = bundle.Recipe.of(node.plugins, settings.plugins, settings.modules, python.platform)
    if python.has_tomllib:
        recipe = recipe.without_tomli()
    try:
        return await _Delivery(node, shell, python).place(recipe)
    except Failed as error:
        raise Unsuitable(f"mowse cannot be put there: {error}") from None


class _Delivery:
    def __init__(self, node: Node, shell: BareShell, python: FarPython) -> None:
        self._node, self._shell, self._python = node, shell, python
        self._receiver = f'{python.command} -ISc {shlex.quote(UNPACK)} "$_g"'

    async def place(self, recipe: bundle.Recipe) -> Placed:
        node = self._node
        host = await self._prepare(recipe)
        try:
            cached, folder = await self._find(host)
        except Failed:
            await self._check(recipe, host)  # a missing module would be the true cause
            raise
        if not cached:
            packing = asyncio.ensure_future(node.offload(host.packed, True))
            try:
                lent, xz = await self._check(recipe, host)
                if lent:
                    host = await self._prepare(recipe._replace(lent=lent))
                    cached, folder = await self._find(host)
                if not cached:
                    packed = await (packing if xz and not lent else node.offload(host.packed, xz))
                    await self._send(host, packed, folder)
            finally:
                packing.cancel()
        return Placed("cached" if cached else "sent", f"{folder}/bin")

    async def _prepare(self, recipe: bundle.Recipe) -> bundle.Bundle:
        """Build the host, while the program that will receive it goes down the line."""
        node = self._node
        self._shell.console.step("starting the host: preparing it")
        cache = node.state_dir / "bundles"
        building = asyncio.ensure_future(node.offload(bundle.build, recipe, cache))
        try:
            text = await node.offload(_receiver_text, "termios" in recipe.lent)
            await self._shell.do(f"_g={text}")
            return await building
        except OSError as error:
            raise MowseError(f"cannot read {error.filename} to send it: {error.strerror}") from None
        finally:
            building.cancel()

    async def _find(self, host: bundle.Bundle) -> tuple[bool, str]:
        """Whether the host is there already, and its folder."""
        script = f"{self._receiver} find {host.digest} {host.size}"
        answer = await self._shell.ask(script, 3 * PATIENCE)
        found = re.search(r"(have|need) ((?:[0-9a-f]{2})+)\Z", answer)
        if not found:
            raise Failed(f"its Python said {printable(answer, 200)}")
        return found[1] == "have", decode_name(bytes.fromhex(found[2]))

    async def _check(
        self, recipe: bundle.Recipe, host: bundle.Bundle
    ) -> tuple[tuple[str, ...], bool]:
        """The standard modules to send along, and whether the far side can unpack xz."""
        node, shell, python = self._node, self._shell, self._python
        shell.console.step("starting the host: checking the far Python")
        needed, for_extras = await node.offload(bundle.standard_needs, recipe, host)
        too_early = _receiver_needs()  # it runs before anything that is lent has arrived
        missing = await find_missing(shell, python, needed | too_early | {"lzma"})
        xz = not missing & {"lzma", "_lzma"}
        missing -= {"lzma", "_lzma", "_compression", "compression"}
        if missing & too_early - {"termios"} or not all(map(python.can_borrow, missing)):
            raise Unsuitable(python.refusal(missing))
        wanted = await find_missing(shell, python, for_extras - needed) - missing
        if not all(map(python.can_borrow, wanted)):
            node.warn(f"a plugin that is sent may not work there: {python.refusal(wanted)}")
        return tuple(sorted(filter(python.can_borrow, missing | wanted))), xz

    async def _send(self, host: bundle.Bundle, packed: bytes, folder: str) -> None:
        if len(packed) > MAX_PACKED:
            raise Failed(f"it is over {MAX_PACKED + 1 >> 20} MiB packed, so send fewer modules")
        take = f"{self._receiver} take {host.digest} {quoted(folder)} {len(packed)}"
        await send_blocks(self._node, self._shell, take, packed, "mowse")


def _receiver_needs() -> set[str]:
    files = {"receiver.py": Path(receiver.__file__).read_bytes()}
    return standard_imports(files, files, lambda _: True) - {"lzma"} | {"binascii", "runpy"}


@functools.cache
def _receiver_text(lend_termios: bool) -> str:
    source = minify(Path(receiver.__file__).read_text("utf-8"), rename=True)
    if lend_termios:
        (stand_in,) = standard.sources("termios").values()
        source = LEND_TERMIOS.format(minify(stand_in.read_text("utf-8"))) + source
    return base64.b64encode(zlib.compress(source.encode(), 9)).decode()
