"""Finding and running operations: the node's own, tasks, and those of its capabilities."""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from mowse import Call, Capability, Kernel, MowseError, NoSuchCapability, Route, Task
from mowse.api.handlers import handlers_of, offer_key
from mowse.api.tasks import TASKS

from ..client import wire
from .built_in import BuiltIn
from .calls import CheckedCall
from .requests import read_request
from .routing import Offer, Router


class Operations:
    def __init__(
        self,
        kernel: Kernel,
        installed: Sequence[type[Capability]],
        built_in: Mapping[str, BuiltIn],
        router: Router,
    ) -> None:
        self._kernel, self._installed = kernel, installed
        self._built_in, self._router = built_in, router

    async def perform(self, name: str, call: Call) -> Any:
        result = await self._run(name, call if isinstance(call, CheckedCall) else CheckedCall(call))
        try:
            return wire.carried_result(result)
        except TypeError as error:
            raise MowseError(f"{name} failed: {error}") from None

    async def _run(self, name: str, call: Call) -> Any:
        if name in self._built_in:
            request, handler = self._built_in[name]
            return await handler(read_request(request, call.args))
        if kind := next((each for each in TASKS if each.operation == name), None):

            def offers(way: Route) -> list[Offer]:
                return self._handlers(offer_key(kind, way))

            return await self._router.route(offers, call, read_request(kind, call.args))
        for handler in self._handlers(("operation", name)):
            return await handler(call)
        raise NoSuchCapability(f"no plugin of this session offers {name}: see `mowse plugins`")

    def _handlers(self, key: tuple[str, str]) -> list[Callable[..., Awaitable[Any]]]:
        """The capabilities with this handler: those that run, then those only installed."""
        running = [type(each.capability) for each in self._kernel.instances]
        return [
            functools.partial(self._call_handler, kind, key)
            for kind in dict.fromkeys([*running, *self._installed])
            if key in handlers_of(kind)
        ]

    async def _call_handler(
        self, kind: type[Capability], key: tuple[str, str], call: Call, task: Task | None = None
    ) -> Any:
        handler = handlers_of(kind)[key]
        request = [task or read_request(handler.request, call.args)] if handler.request else []
        instances = self._kernel.instances
        instance = next((each for each in instances if type(each.capability) is kind), None)
        instance = instance or instances.create(kind(), None)
        method = getattr(instance.capability, handler.method)

        async def guarded() -> tuple[Any, MowseError | None]:
            try:
                result = method(call, *request)
                return await result if isinstance(result, Awaitable) else result, None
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
