"""Any bytes from a client of the control socket."""

import asyncio
import tempfile
from pathlib import Path

from mowse import MowseError
from mowse_runtime.client import wire
from mowse_runtime.node.control import _SocketCall, perform_call
from mowse_runtime.testing import LineSpec, Pair, run_virtual

SEEDS = [
    wire.call_frame("status", {"wait": 1}) + wire.item_frame({"eof": True}),
    wire.call_frame("call", {"name": "x", "minor": 64, "data": "00", "local": True}),
    wire.call_frame("order", {"order": "line_length", "args": [80]}) + wire.item_frame(b"data"),
]


async def session(data, folder):
    async with Pair(folder, spec=LineSpec(baud=0)) as pair:
        reader = asyncio.StreamReader()
        reader.feed_data(data.replace(b"_on", b"_no"))  # those orders write files
        asyncio.get_running_loop().call_later(0.5, reader.feed_eof)
        try:
            await perform_call(pair.host.perform, _SocketCall(reader, None))
        except MowseError as error:
            assert str(error)


def run(data):
    with tempfile.TemporaryDirectory() as folder:
        run_virtual(session(data, Path(folder)))
