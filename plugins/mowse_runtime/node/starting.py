"""Starting things on a node: resident capabilities, those asked for by name, and commands."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from mowse import (
    Address,
    Capability,
    Kernel,
    MowseError,
    NoSuchCapability,
    Refused,
    Right,
    printable,
)

from .trust import Trust

SHOWN = 80  # characters of a name or a command that an error repeats


class Starter:
    """`run_command` runs a shell command, and returns whether that succeeded."""

    def __init__(
        self,
        kernel: Kernel,
        installed: Sequence[type[Capability]],
        trust: Trust,
        run_command: Callable[[str], Awaitable[bool]],
    ) -> None:
        self._kernel, self._installed = kernel, installed
        self._trust, self._run_command = trust, run_command

    def start_residents(self) -> None:
        kernel = self._kernel
        for kind in self._installed:
            if kind.resident and not self._running(kind):
                try:
                    kernel.create_instance(kind())
                except Exception as error:
                    kernel.faults.append(error)
                    kernel.mowse.notify(f"{kind.name_on(kernel.system)} could not start: {error}")

    async def start_up(self, commands: Sequence[str]) -> None:
        mowse = self._kernel.mowse
        for command in commands:
            if not await mowse.execute_command(command, self._kernel.system):
                mowse.notify(f"the start-up command failed: {command}")

    def destroy_all(self) -> list[asyncio.Future[Any]]:
        """End every capability. Returns their tasks, and the kernel's own, to be waited for."""
        instances = self._kernel.instances
        tasks: list[asyncio.Future[Any]] = []
        for instance in instances:
            tasks += instance.tasks
            instances.destroy(instance)
        if own := instances.get(self._kernel.mowse.address.major):
            tasks += own.tasks
        return tasks

    def _running(self, kind: type[Capability]) -> bool:
        return any(type(instance.capability) is kind for instance in self._kernel.instances)

    def _named(self, name: str) -> type[Capability] | None:
        for kind in self._installed:
            if name in (kind.name_on(self._kernel.system), *kind.aliases):
                return kind
        return None

    async def load(self, name: str, arguments: str, requester: Address) -> None:
        kind = self._named(name)
        if kind is None:
            raise NoSuchCapability(f"no capability named {printable(name, SHOWN)} is installed")
        if requester.system != self._kernel.system and not self._running(kind):
            await self._trust.permit(Right.LOAD, f"load the capability {name} {arguments}".rstrip())
        if self._running(kind):
            return
        try:
            capability = kind()
        except Exception as error:
            raise Refused(f"{name} could not start: {type(error).__name__}: {error}") from error
        capability.arguments = arguments
        self._kernel.create_instance(capability)
        if not self._running(kind):
            raise Refused(f"{name} failed as it started")

    async def execute(self, command: str, requester: Address) -> bool:
        name, _, arguments = command.strip().partition(" ")
        if self._named(name):
            await self.load(name, arguments, requester)
            return True
        if requester.system != self._kernel.system:
            await self._trust.permit(Right.RUN, f"run the command: {command}")
        try:
            return await self._run_command(command)
        except (OSError, ValueError) as error:
            raise MowseError(f"cannot run {printable(command, SHOWN)}: {error}") from None
