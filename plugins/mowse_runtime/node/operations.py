"""Finding and running operations: the node's own, and those of its capabilities."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from mowse import (
    Address,
    Call,
    Capability,
    MowseError,
    NoSuchCapability,
    NotAttached,
    Route,
    System,
    Task,
    UsageError,
)
from mowse.api.handlers import handlers_of, offer_key
from mowse.api.tasks import TASKS

from ..client.wire import Item
from .control import Arguments
from .requests import read_request
from .routing import Offer, route

if TYPE_CHECKING:
    from .node import Node

WEAK_CHECK = (
    "the classic link has only a 6-bit check, so on a noisy line wrong bytes can get through"
)


class LocalCall:
    """A call made from inside the node. It sends the operation no items."""

    def __init__(self, args: dict[str, Any] | None, on_item: Callable[[Item], None] | None) -> None:
        self.args: dict[str, Any] = Arguments(args or {})
        self._on_item = on_item

    async def send(self, item: Item) -> None:
        if self._on_item:
            self._on_item(item)

    async def receive(self) -> Item:
        never: asyncio.Future[Item] = asyncio.get_running_loop().create_future()
        return await never


async def perform(node: Node, name: str, call: Call) -> Any:
    if name in BUILT_IN:
        try:
            return await BUILT_IN[name](node, call)
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise UsageError(f"{name} was given a wrong argument: {error}") from None
    if kind := next((each for each in TASKS if each.operation == name), None):

        def offers(way: Route) -> list[Offer]:
            return _handlers(node, offer_key(kind, way))

        return await route(node.kernel, offers, call, read_request(kind, call.args))
    for handler in _handlers(node, ("operation", name)):
        return await handler(call)
    raise NoSuchCapability(f"no plugin of this session offers {name}: see `mowse plugins`")


def _handlers(node: Node, key: tuple[str, str]) -> list[Callable[..., Awaitable[Any]]]:
    """The capabilities with this handler: those that run already, then those only installed."""
    running = [type(each.capability) for each in node.kernel.instances]
    kinds = dict.fromkeys([*running, *node.installed])
    return [
        functools.partial(_call_handler, node, kind, key)
        for kind in kinds
        if key in handlers_of(kind)
    ]


async def _call_handler(
    node: Node, kind: type[Capability], key: tuple[str, str], call: Call, task: Task | None = None
) -> Any:
    handler = handlers_of(kind)[key]
    request = [task or read_request(handler.request, call.args)] if handler.request else []
    instances = node.kernel.instances
    instance = next((each for each in instances if type(each.capability) is kind), None)
    instance = instance or instances.create(kind(), None)
    method = getattr(instance.capability, handler.method)

    async def guarded() -> tuple[Any, MowseError | None]:
        try:
            return await _settled(method(call, *request)), None
        except MowseError as error:  # an answer for the caller, not a fault
            return None, error

    running = instance.spawn(guarded())
    try:
        await asyncio.wait([running])
    finally:
        running.cancel()
    if running.cancelled():
        raise MowseError(f"{instance.entry.name} ended before this had finished")
    if fault := running.exception():
        raise MowseError(f"{instance.entry.name} failed: {type(fault).__name__}: {fault}")
    result, refusal = running.result()
    if refusal:
        raise refusal
    return result


def status_of(node: Node) -> dict[str, Any]:
    kernel, link = node.kernel, node.kernel.link
    tables = {
        key: [
            {
                "major": entry.address.major,
                "name": entry.name,
                "suspended": entry.suspended,
                "asleep": entry.asleep,
            }
            for entry in cat
        ]
        for key, cat in (("local_cat", kernel.local_cat), ("remote_cat", kernel.remote_cat))
    }
    return {
        "session": node.session,
        "pid": os.getpid(),
        "system": node.system.label,
        "line": node.line.url,
        "line_open": node.line_open,
        "state": "negotiating" if link.up and not kernel.attached else link.state.value,
        "attached": kernel.attached,
        "stalled": link.stalled,
        "profile": link.profile,
        "native": link.native,
        "warning": WEAK_CHECK if link.profile == "classic" else None,
        "meters": dict(sorted((link.meters + kernel.meters).items())),
        "gauges": link.gauges(),
        **tables,
    }


async def _status(node: Node, call: Call) -> dict[str, Any]:
    with contextlib.suppress(NotAttached):
        await node.wait_attached(float(call.args.get("wait") or 0))
    return status_of(node)


async def _detach(node: Node, call: Call) -> None:
    if node.kernel.plain_console:
        raise NotAttached("nothing is attached, so there is nothing to detach")
    await node.detach(force=bool(call.args.get("force")))


async def _quit(node: Node, call: Call) -> None:
    node.stop()


async def _call(node: Node, call: Call) -> str:
    """Make a request of a capability, loading it if need be. Data and result are hex."""
    name, timeout, mowse = str(call.args["name"]), call.args.get("timeout", 30), node.kernel.mowse
    system = node.system if call.args.get("local") else node.system.other
    try:
        data = bytes.fromhex(call.args.get("data", ""))
    except ValueError:
        raise UsageError("data must be hex") from None
    target = await _find_or_load(node, name, system)
    answer = mowse.request(
        target, call.args["minor"], data, timeout=timeout, reply=call.args.get("reply")
    )
    return (await answer).hex()


async def _find_or_load(node: Node, name: str, system: System) -> Address:
    mowse = node.kernel.mowse
    node.kernel.need_route(system)
    with contextlib.suppress(NoSuchCapability):
        return mowse.find_number(name, system)
    connected = await mowse.connect_request(name, system=system, timeout=None)
    first = mowse.find_number(name, system)
    if connected != first:  # an instance of its own, which nobody would ever disconnect
        mowse.disconnect_request(connected)
    return first


async def _order(node: Node, call: Call) -> Any:
    order, args = str(call.args["order"]), call.args.get("args", ())
    return await _settled(node.kernel.terminal.control(order, *args))


async def _settled(result: Any) -> Any:
    return await result if isinstance(result, Awaitable) else result


BUILT_IN: dict[str, Callable[[Node, Call], Awaitable[Any]]] = {
    "status": _status,
    "detach": _detach,
    "quit": _quit,
    "call": _call,
    "order": _order,
}
