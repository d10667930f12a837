"""Dialling again, when the port may be someone else's by now."""

import asyncio
import socket
import sys

import pytest

from mowse_runtime import HostPort, SharedPort
from mowse_runtime.node.redial import FIRST_BACK_OFF, Redialler
from mowse_runtime.system import sockets


class Server(SharedPort):
    """Stands for the server, and for each pipe to it."""

    server = HostPort("127.0.0.1", 1)

    def __init__(self, monkeypatch, listening):
        self.listening, self.reports = listening, []
        self.redialler = Redialler("lab", self.open, lambda it: self.reports.append(it.text))
        monkeypatch.setattr(sockets, "is_listening", self.is_listening)

    async def is_listening(self, place):
        return self.listening

    async def open(self):
        return self

    async def hang_up(self, after=10):
        """Returns the seconds until it is called again."""
        await asyncio.sleep(after)
        clock = asyncio.get_running_loop().time
        began = clock()
        await self.redialler.reopen(self)
        return clock() - began


@pytest.mark.virtual_time
async def test_a_server_that_still_runs_is_left_alone_for_longer_each_time(monkeypatch):
    server = Server(monkeypatch, listening=True)
    assert FIRST_BACK_OFF <= await server.hang_up() < 2 * FIRST_BACK_OFF <= await server.hang_up()
    assert "someone else may have taken the port" in server.reports[0]
    loop = asyncio.get_running_loop()
    loop.call_later(30, server.redialler.hurry)
    assert await server.hang_up() == pytest.approx(20, abs=1)
    loop.call_later(30, setattr, server, "listening", False)
    assert await server.hang_up() == pytest.approx(20, abs=2)
    assert "has gone" in server.reports[-1]


@pytest.mark.virtual_time
async def test_with_no_way_to_look_a_second_hang_up_is_believed(monkeypatch):
    server = Server(monkeypatch, listening=None)
    assert await server.hang_up() < 1
    assert await server.hang_up(after=0) < 5 and "busy" in server.reports[-1]
    assert await server.hang_up() >= FIRST_BACK_OFF


@pytest.mark.real_time
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can look without calling")
async def test_a_server_is_found_without_its_seeing_a_caller():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        place = HostPort(*listener.getsockname())
        assert await sockets.is_listening(place) is True
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert await sockets.is_listening(place) is False
