"""Real programs behind a real port module, with the terminal's state machine at the keys."""

import asyncio
import contextlib
import os
import signal

import pytest

import mowse_npm
import mowse_smm
from benchmarks.smm import Operator
from mowse_npm import Endpoint, SessionEnded, call, run_module
from mowse_smm import vtp
from mowse_smm.programs import CANONICAL_LINE, TOO_LONG
from mowse_smm.scroll import ESCAPE

pytestmark = pytest.mark.real_time


@contextlib.asynccontextmanager
async def smm(mowse_pair, folder, terms=1, transparent=False, **process):
    """Gives a function that seats an operator."""
    plugins, sessions = {"npm": mowse_npm, "smm": mowse_smm}, []
    async with (
        run_module(Endpoint(f"{folder}/npm")) as address,
        mowse_pair(plugins=plugins) as pair,
    ):

        async def seat():
            sessions.append(await call(address, "smm", vtp.TERMINAL_ROLE, wait=60))
            return Operator(sessions[-1], 0), sessions[-1]

        args = {"settings": {"address": str(address), "process": process, "terms": terms}}
        args["settings"]["transparent"] = transparent
        serving = asyncio.ensure_future(pair.host.invoke("smm.serve", args))
        try:
            yield seat
        finally:
            await asyncio.gather(*(session.remove() for session in sessions))
            serving.cancel()


async def test_a_program_that_ends_says_everything_first_and_can_start_again(mowse_pair, tmp_path):
    numbers = "".join(f"{number}\n" for number in range(1, 20001)).encode()
    async with smm(mowse_pair, tmp_path, count="seq 20000") as seat:
        operator, _ = await seat()
        for _ in range(2):
            await operator.type(
                ESCAPE, b"count", expect=b"\natt count\n%bdoes not exist\n" % numbers
            )
        await operator.type(b"anyone?", expect=b"does not exist\n")


async def test_an_orphan_that_keeps_the_pty_is_no_hang(mowse_pair, tmp_path):
    command = f"trap '' HUP; sleep 200 & echo $! > {tmp_path}/pid"
    async with smm(mowse_pair, tmp_path, brief=command) as seat:
        operator, _ = await seat()
        try:
            await operator.type(ESCAPE, b"brief", expect=b"\natt brief\ndoes not exist\n")
        finally:
            os.kill(int((tmp_path / "pid").read_text()), signal.SIGTERM)


async def test_each_terminal_has_its_own_program_and_its_own_troubles(mowse_pair, tmp_path):
    async with smm(mowse_pair, tmp_path, 3, cat="cat", yes="yes") as seat:
        (good, _), (bad, broken), (stalled, flooded) = [await seat() for _ in range(3)]
        await stalled.type(ESCAPE, b"yes", expect=b"\natt yes\n")
        for operator, word in ((good, b"one"), (bad, b"two")):
            await operator.type(ESCAPE, b"cat", word, expect=b"\natt cat\n%b\n%b\n" % (word, word))
        await broken.send_letter(vtp.Control.CLEAR_MARK.value)
        with pytest.raises(SessionEnded, match="164"):
            await broken.receive()
        await good.type(b"still", expect=b"still\nstill\n")
        newcomer, _ = await seat()
        await newcomer.type(ESCAPE, b"", expect=b"\natt \nunknown\n")
        flooded.abort()


async def test_a_line_that_the_tty_would_cut_is_refused(mowse_pair, tmp_path):
    command, line = "stty icanon; echo go; cat", b"x" * CANONICAL_LINE
    async with smm(mowse_pair, tmp_path, transparent=True, cat=command) as seat:
        operator, _ = await seat()
        await operator.type(ESCAPE, b"cat", expect=b"\natt cat\ngo\n")
        await operator.type(line, expect=line + b"\n" + TOO_LONG % CANONICAL_LINE)
        await operator.type(line[1:], expect=(line[1:] + b"\n") * 2)
