"""A U-Boot that echoes truly and answers anything, to `mowse run` and to a load's own commands."""

import asyncio
import contextlib

from mowse import MowseError, RunTask
from mowse_modem import Outgoing
from mowse_modem.files import Description
from mowse_runtime import BorrowedConsole
from mowse_runtime.files import Tally
from mowse_runtime.testing import run_virtual
from mowse_uboot.loading import Load
from mowse_uboot.prompt import Prompt
from mowse_uboot.running import Run

SEEDS = [
    b"\0\r\n0\r\n=> |\r\nok\r\nmowse-status=1\r\n=> |\r\n\r\n=> ",
    b"\0\r\n$?\r\n=> |\r\nUnknown command 'md'\r\nmowse-status=\r\n=> |\r\n=> ",
    b"\0\r\n0\r\n=> |\r\nStarting kernel ...\r\n",
    b"\1\r\nUnknown command 'loady'\r\n=> |\r\n## Ready for binary (xmodem) download to 0x4\r\nC"
    b"|\x06|\x06\r\n=> |\r\n=> |\r\ncrc32 for 4 ... 7 ==> adf3f363\r\n=> |\r\n=> ",
]
LONGEST = 300


class Caller:
    async def send(self, item):
        assert isinstance(item, bytes) or item.get("note", "").isprintable()

    async def receive(self):
        await asyncio.Event().wait()

    async def tell(self, text):
        await self.send({"note": text})


async def converse(data):
    answers = data[1:].split(b"|")

    async def write(typed):
        echoed = typed.isascii() and typed.decode().isprintable()
        console.feed(typed if echoed else answers.pop(0) if answers else b"")

    console, caller = BorrowedConsole(write, lambda shown: None), Caller()
    prompt = Prompt(console, "=> ", 0, caller.tell)
    try:
        if sum(data[:1]) % 2:
            file = Outgoing(Description("name", 4), b"data")
            with contextlib.suppress(asyncio.TimeoutError):  # it waits for a cut line for ever
                await asyncio.wait_for(Load(prompt, file, Tally(), 115200).run("", None), 30)
        else:
            assert 0 <= await Run(prompt, caller, RunTask(argv=("md",), timeout=1)).run() <= 255
    except MowseError as error:
        assert str(error).isprintable()


def run(data):
    run_virtual(converse(data), limit=100)
