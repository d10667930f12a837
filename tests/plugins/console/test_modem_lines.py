"""Break, pulse and the modem lines, on a pty that is given a UART's."""

import asyncio

import pytest

from tests.plugins.console.boards import Script
from tests.transports.test_line_control import DTR, RTS, running, uart, until  # noqa: F401

pytestmark = pytest.mark.real_time


async def test_a_pulse_ends_even_if_its_caller_leaves(uart, tmp_path):  # noqa: F811
    async with running(uart.path, tmp_path, rts=False) as (node, _):
        script = Script(node)
        await script.pulse("RTS", 0.01)
        assert uart.states[-2:] == [DTR | RTS, DTR]
        pulse = asyncio.ensure_future(script.pulse("dtr", 60))
        await until(lambda: uart.states[-1] == 0)
        pulse.cancel()
        await until(lambda: uart.states[-1] == DTR)
        lines = await node.invoke("console.lines", {"rts": True})
        assert (lines["DTR"], lines["RTS"], uart.states[-1]) == (True, True, DTR | RTS)
