"""Starting things on a node: resident capabilities, those asked for by name, and commands."""

from __future__ import annotations

import asyncio
import signal
from typing import TYPE_CHECKING

from mowse import Address, Capability, MowseError, NoSuchCapability, Refused, Right, printable

from ..system.terminals import end_process

if TYPE_CHECKING:
    from .node import Node


def start_residents(node: Node) -> None:
    for kind in node.installed:
        if kind.resident and not _running(node, kind):
            try:
                node.kernel.create_instance(kind())
            except Exception as error:
                node.kernel.faults.append(error)
                node.warn(f"{kind.name_on(node.system)} could not start: {error}")


def on_attached(node: Node) -> None:
    async def start_up() -> None:
        for command in node.line.load:
            if not await node.kernel.mowse.execute_command(command, node.system):
                node.warn(f"the start-up command failed: {command}")

    start_residents(node)
    if node.line.load:
        node.kernel.mowse.spawn(start_up())


def _running(node: Node, kind: type[Capability]) -> bool:
    return any(type(instance.capability) is kind for instance in node.kernel.instances)


def _named(node: Node, name: str) -> type[Capability] | None:
    for kind in node.installed:
        if name in (kind.name_on(node.system), *kind.aliases):
            return kind
    return None


async def load(node: Node, name: str, arguments: str, requester: Address) -> None:
    kind = _named(node, name)
    if kind is None:
        raise NoSuchCapability(f"no capability named {printable(name, 80)} is installed")
    if requester.system != node.system and not _running(node, kind):
        await node.permit(Right.LOAD, f"load the capability {name} {arguments}".rstrip())
    if _running(node, kind):
        return
    try:
        capability = kind()
    except Exception as error:
        raise Refused(f"{name} could not start: {type(error).__name__}: {error}") from error
    capability.arguments = arguments
    node.kernel.create_instance(capability)
    if not _running(node, kind):
        raise Refused(f"{name} failed as it started")


async def execute(node: Node, command: str, requester: Address) -> bool:
    name, _, arguments = command.strip().partition(" ")
    if _named(node, name):
        await load(node, name, arguments, requester)
        return True
    if requester.system != node.system:
        await node.permit(Right.RUN, f"run the command: {command}")
    null = asyncio.subprocess.DEVNULL
    try:
        process = await asyncio.create_subprocess_shell(
            command,
            stdin=null,
            stdout=null,
            stderr=null,
            cwd=node.root,
            env=node.environment,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        raise MowseError(f"cannot run {printable(command, 80)}: {error}") from None
    try:
        return await process.wait() == 0
    finally:
        await end_process(process, signal.SIGTERM)
