"""A plain console on an emulated line, with a scripted far end. Use it in virtual time."""

import asyncio
import contextlib
import functools

import mowse_modem
import mowse_uboot
from mowse import ConsoleText, MowseError, System
from mowse_modem.port import Port
from mowse_runtime import BorrowedConsole
from mowse_runtime.files import Disk, LocalFiles, Root, Worker
from mowse_runtime.testing import LineSpec, Pair, run_virtual


class Bench:
    """`node` is the workstation. `typed` holds every byte that has reached the far end."""

    def __init__(self, folder, spec=None, **options):
        self.spec = spec or LineSpec()
        plugins = {"modem": mowse_modem, "uboot": mowse_uboot}
        self.pair = Pair(folder, plugins=plugins, spec=self.spec, **options)
        self.far_root, self.root = folder / "far", folder / "workstation"
        self.far_root.mkdir()
        self.pipe, self.typed, self.items = self.pair.line.b(), bytearray(), []
        self.far = BorrowedConsole(self.pipe.write, lambda _: None)

    async def __aenter__(self):
        self.node = self.pair.start(System.WORKSTATION)
        self._reading = asyncio.ensure_future(self._read())
        await asyncio.sleep(1)
        return self

    async def __aexit__(self, *_):
        self._reading.cancel()
        await self.pair.__aexit__()

    async def _read(self):
        while data := await self.pipe.read():
            self.typed += data
            self.far.feed(data)

    async def print(self, text):
        await self.pipe.write(text)
        await asyncio.sleep(0.3)

    def far_port(self):
        return Port(self.far, self.spec.baud, lambda _: asyncio.sleep(0))

    def far_disk(self):
        return LocalFiles(Disk(Root(self.far_root, True)), Worker(self.node.offload), "far")

    def invoke(self, operation, **args):
        return asyncio.ensure_future(self.node.invoke(operation, args, self.items.append))

    @property
    def screen(self):
        events = self.pair.events[System.WORKSTATION]
        return b"".join(it.data for it in events if isinstance(it, ConsoleText))

    @property
    def notes(self):
        return [it["note"] for it in self.items if isinstance(it, dict) and "note" in it]


async def stop(task):
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError, MowseError):
        await task


def virtual(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        run_virtual(test(*args, **kwargs))

    return run
