"""A kernel of ours, with the test playing the other side message by message."""

import asyncio

from mowse import Address, Kernel, Message, NoSuchCapability, System
from mowse.link import BACKGROUND, LinkOptions, make_link
from mowse_runtime.node.runner import AsyncioRunner


class Machine:
    """Services that run nothing: a command succeeds if it begins with "ok"."""

    def __init__(self):
        self.commands = []

    async def execute(self, command, requester):
        self.commands.append(command)
        return command.startswith("ok")

    async def load(self, name, arguments, requester):
        self.commands.append(f"{name} {arguments}")
        raise NoSuchCapability(name)


class Bench:
    def __init__(self, system, **options):
        self.machine, self.out = Machine(), b""
        self.loop = asyncio.get_running_loop()
        self.woken = False
        runner = AsyncioRunner(lambda: setattr(self, "woken", True), print)
        self.kernel = Kernel(system, LinkOptions(**options), runner, self.machine, 1)

    def exchange(self):
        self.out += self.kernel.transmit(self.loop.time())

    async def settle(self, seconds=0.0):
        limit = self.loop.time() + seconds
        while True:
            quiet = 0
            while quiet < 4:
                self.woken = False
                self.kernel.advance(self.loop.time())
                self.exchange()
                await asyncio.sleep(0)
                quiet = 0 if self.woken else quiet + 1
            if self.loop.time() >= limit:
                return
            wake = min(limit, self.kernel.deadline(), self.other_deadline())
            await asyncio.sleep(max(1e-3, wake - self.loop.time()))

    def other_deadline(self):
        return float("inf")


class Mock(Bench):
    """The other side is a bare link of ours, so the test can send anything at all."""

    def __init__(self, system=System.WORKSTATION, **options):
        super().__init__(system, **options)
        self.peer = make_link(system.other, LinkOptions(**options))
        self.mowse = Address(system.other, 32)
        self.heard = []
        self.listening = True

    def exchange(self):
        now = self.loop.time()
        self.peer.receive(self.kernel.transmit(now), now)
        self.peer.advance(now)
        for channel in self.peer.readable() if self.listening else ():
            while (payload := self.peer.read(channel)) is not None:
                self.heard.append((channel, payload))
        if data := self.peer.transmit(now):
            self.kernel.receive(data, now)

    def other_deadline(self):
        return self.peer.deadline()

    async def attach(self):
        (self.peer if self.kernel.system is System.WORKSTATION else self.kernel.link).start()
        await self.settle(1)
        await self.say(32, 61)
        assert self.kernel.attached
        self.heard.clear()
        return self

    async def raw(self, *payloads, channel=BACKGROUND, wait=0.5):
        """Send payloads, and return the background messages that come back."""
        self.heard.clear()
        for payload in payloads:
            self.peer.send(channel, payload)
        await self.settle(wait)
        return [Message.decode(payload) for number, payload in self.heard if number == BACKGROUND]

    async def say(self, major, minor, data=b"", source=32):
        here = Address(self.kernel.system, major)
        return await self.raw(
            Message(here, minor, self.mowse._replace(major=source), data).encode()
        )
