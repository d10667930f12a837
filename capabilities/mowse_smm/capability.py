"""SMM in a node. Every node imports this module, so the rest is imported at first use."""

from __future__ import annotations

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import Factory, field, frozen, validators

from mowse import (
    AlreadyActive,
    Call,
    Capability,
    CatEntry,
    Message,
    MowseError,
    Refused,
    UsageError,
    minor,
    operation,
)
from mowse_runtime import read_request

from .messages import OPERATION_MINOR
from .settings import Settings, read_parameters

if TYPE_CHECKING:
    from .mapper import Mapper

ON_LOADING = ("terms", "first", "letters", "recmask1", "recmask2", "delay", "waitatt")
MAX_WAITING_LINES = 100_000
FLUSH_TIMEOUT = 1.0  # seconds for a caller to take those lines, when the node is ending


@frozen(kw_only=True)
class ServeRequest:
    """The arguments of `smm.serve`. The folder and the environment are by default the node's."""

    settings: dict[str, Any]
    cwd: str = ""
    env: dict[str, str] = Factory(dict)
    script: Any = field(default="", validator=validators.instance_of(str))  # it may hold a NUL
    script_name: str = "script"


class Smm(Capability):
    """`mowse smm` starts it through `smm.serve`. Loaded by name, it follows `[plugin.smm]`."""

    name = "smm"
    remote_control = False
    _mapper: Mapper | None = None
    _claimed = False  # by an operation, or by being loaded

    async def on_start(self) -> None:
        vars(self)["resident"] = True  # it does not start with the node, but outlives a detach
        await asyncio.sleep(0)  # if an operation caused this instance, that goes first
        if self._claimed:
            return
        self._claimed = True
        try:
            values = read_parameters(self.arguments.split(), self.notify)
            if others := values.keys() - ON_LOADING:  # the other side may have chosen these words
                raise UsageError(f"{min(others)} is set in [plugin.smm], or with `mowse smm`")
            settings = self.node.settings(Settings).changed(values | {"pseudonet": False})
            mapper = self._map(settings, self.notify, self.notify, self.node.root, {})
            await mapper.run([])
        except MowseError as error:
            self.notify(f"smm: {error}")
            self.destroy_instance()

    def _map(
        self,
        settings: Settings,
        say: Callable[[str], None],
        warn: Callable[[str], None],
        cwd: Path,
        env: dict[str, str],
    ) -> Mapper:
        from .mapper import Mapper
        from .peers import Peers

        peers, env = Peers(settings.capability, self), env or self.node.environment
        self._mapper = Mapper(self.node, peers, self.spawn, settings, say, warn, cwd, env)
        return self._mapper

    def on_stop(self) -> None:
        if self._mapper:
            self._mapper.close_down()

    def on_detach(self) -> None:
        if self._mapper:
            self._mapper.forget(lambda peer: peer.system != self.kernel.system)

    def on_cat_change(self, entry: CatEntry, present: bool) -> None:
        if self._mapper and not present:
            self._mapper.forget(lambda peer: peer.capability == entry.name and not peer.exists)

    def on_status(self, message: Message) -> str:
        return self._mapper.describe() if self._mapper else "starting"

    @minor(OPERATION_MINOR, reply=OPERATION_MINOR + 1)
    async def operate(self, message: Message) -> bytes:
        if not self._mapper:
            raise Refused("SMM is not running")
        return (await self._mapper.operate(message.source, message.data)).encode()

    @operation("smm.serve", ServeRequest)
    async def serve(self, call: Call, request: ServeRequest) -> None:
        """Run until the caller sends any item, or the pseudonet's `script` ends.

        Gives items with a `line` of output or a `note`.
        """
        from .script import parse

        if self._claimed:
            raise AlreadyActive("this session has an SMM already: stop it, or use --alone")
        self._claimed, patience = True, None
        output = _Output(call)
        tasks: list[asyncio.Future[object]] = [asyncio.ensure_future(call.receive())]
        sending = asyncio.ensure_future(output.pass_on())
        try:
            settings = read_request(Settings, request.settings)
            script = parse(request.script, settings.terms, request.script_name)
            cwd = Path(request.cwd or self.node.root)
            mapper = self._map(settings, output.say, output.warn, cwd, request.env)
            tasks.append(asyncio.ensure_future(mapper.run(script)))
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            patience = FLUSH_TIMEOUT
            raise
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
            output.finish()
            try:
                await asyncio.wait([sending], timeout=patience)
            finally:
                sending.cancel()
                self.call_later(0, self.destroy_instance)
        if isinstance(outcomes[-1], Exception):
            raise outcomes[-1]


class _Output:
    """Lines on their way to a caller who may be slow. Terminals never wait for it."""

    def __init__(self, call: Call) -> None:
        self._call, self._ready = call, asyncio.Event()
        self._items: deque[dict[str, object]] = deque()
        self._dropped, self._finished = 0, False

    def say(self, line: str, key: str = "line") -> None:
        if len(self._items) < MAX_WAITING_LINES:
            self._items.append({key: line})
            self._ready.set()
        else:
            self._dropped += 1

    def warn(self, text: str) -> None:
        self.say(text, "note")

    def finish(self) -> None:
        self._finished = True
        self._ready.set()

    async def pass_on(self) -> None:
        with contextlib.suppress(MowseError):  # the caller has left
            await self._send_all()

    async def _send_all(self) -> None:
        while self._items or not self._finished:
            await self._ready.wait()
            self._ready.clear()
            while self._items:
                await self._call.send(self._items.popleft())
                await asyncio.sleep(0)
            if self._dropped:
                self.warn(f"{self._dropped} lines of output were dropped: read them faster")
                self._dropped = 0
