"""The capability at both ends."""

from __future__ import annotations

import asyncio

from mowse import Capability, Message, MowseError, NoSuchCapability, Refused, System, minor
from mowse_runtime import Node

from .gear import Gear
from .host import obey
from .wire import CHANGE, NAME, Change

HOST_PATIENCE = 0.8  # seconds
# A workstation is quicker where it can be, since a board that reboots prints at its first speed.
QUICK_PATIENCE = 0.4  # well over a heartbeat
QUICK_FROM = 900_000  # baud; below it, one long frame may take nearly as long


class Boost(Capability):
    name = NAME
    resident = True
    remote_control = False

    _deciding: asyncio.Task[None] | None = None

    def on_start(self) -> None:
        self._whole = Node.of(self)
        self._gear = Gear(self._whole.port, self.kernel, self._patience)
        self.spawn(self._gear.watch())

    def _patience(self, baud: int) -> float:
        quick = self.kernel.system is System.WORKSTATION and baud >= QUICK_FROM
        return QUICK_PATIENCE if quick else HOST_PATIENCE

    def on_attach(self) -> None:
        if self.kernel.system is System.WORKSTATION and self._whole.line.boost:
            self._deciding = self.spawn(self._decide())

    async def on_detach(self) -> None:
        if self._deciding:
            self._deciding.cancel()
        self._deciding = None
        await self._gear.fall_back()
        self._gear.falls.clear()

    async def _decide(self) -> None:
        from .memory import Memory  # a host needs neither
        from .workstation import Booster

        memory = Memory(self.node.state_dir, self._whole.line.url)
        try:
            await Booster(self._gear, self.kernel, memory, self._ask, self.notify).run()
        except NoSuchCapability:
            self._give_up("the host cannot change its speed, and may be an older mowse")
        except MowseError as error:
            self._give_up(str(error))

    def _ask(self, change: bytes) -> None:
        self.send(NAME, CHANGE, change)

    def _give_up(self, reason: str) -> None:
        if self.kernel.attached:
            self.notify(f"staying at {self._whole.port.line.baud} baud: {reason}")

    def on_fail(self, message: Message) -> None:
        if self._deciding and self._deciding.cancel():
            self._give_up("the host's line has no speed to change")

    @minor(CHANGE)
    async def _change(self, message: Message) -> None:
        if self.kernel.system is not System.HOST or message.source.system is System.HOST:
            raise Refused("only the workstation changes the speed")
        await self._gear.port.get_baud()  # a line that has none refuses
        await obey(self._gear, Change.decode(message.data))
