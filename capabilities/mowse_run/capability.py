"""The `run` capability: the same on both sides."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import Any

from attrs import frozen

from mowse import (
    Address,
    Call,
    Capability,
    Message,
    NoSuchCapability,
    NotAttached,
    NotPermitted,
    Refused,
    Right,
    Route,
    RunTask,
    Stream,
    Unsupported,
    UsageError,
    minor,
    offer,
    operation,
    printable,
    stream_minor,
)
from mowse_runtime import Node
from mowse_runtime.files import Root

from .caller import Caller
from .child import Child
from .protocol import (
    MAX_REQUEST,
    RESIZE,
    SIGNAL,
    START,
    TERMINAL_VERSION,
    TOKEN_SIZE,
    VERSION,
    WINDOW,
    decode_task,
    describe,
    encode_task,
    raw,
    signal_named,
)

MAX_COMMANDS = 64
MAX_QUESTION = 400  # characters that a prompt shows
SETTLING = 30.0  # seconds to wait for a link that is still coming up


@frozen(kw_only=True)
class SignalRequest:
    tag: str
    signal: str


class Run(Capability):
    name = "run"
    resident = True
    remote_control = False

    def __init__(self) -> None:
        self._children: dict[bytes, Child | None] = {}
        self._callers: dict[str, Caller] = {}

    def on_status(self, message: Message) -> str:
        return f"commands running: {len(self._children)}"

    # Asking

    @operation("run")
    async def run_by_any_route(self, call: Call) -> Any:
        return await self.node.perform(RunTask.operation, call)

    @offer(RunTask, Route.LINK)
    async def run(self, call: Call, task: RunTask) -> Any:
        encoded = encode_task(task)
        if task.terminal and self.kernel.plain_console and not task.local:
            raise NotAttached(
                "a terminal needs an attached host: press Ctrl-T a, or type the command at the "
                "console"
            )
        target = self.address if task.local else await self._other_side()
        token, tag = os.urandom(TOKEN_SIZE), task.tag or str(id(call))
        version = TERMINAL_VERSION if task.terminal else VERSION
        with self.open_stream(target, START, bytes([version]) + token) as stream:
            stream.write_record(encoded)
            caller = self._callers[tag] = Caller(
                call, task, stream, lambda kind, data: self.send(target, kind, token + data)
            )
            try:
                status = await caller.run()
            finally:
                self._callers.pop(tag, None)
            stream.abort()  # input that was never read need not cross the line
        return {"status": status}

    @operation("run.signal", SignalRequest)
    async def signal_tagged(self, call: Call, request: SignalRequest) -> bool:
        """Signal the run that was given this `tag`, ahead of its waiting input, if there is one."""
        caller = self._callers.get(request.tag)
        if caller:
            caller.signal(request.signal)
        return caller is not None

    async def _other_side(self) -> Address:
        other = self.kernel.system.other
        if self.kernel.plain_console:
            raise NotAttached()
        if not self.kernel.attached:
            await Node.of(self).wait_attached(SETTLING)
        if not self.kernel.native:
            raise Unsupported(f"the {other.label} is a 1987 program, which cannot stream a command")
        try:
            return self.find_number(self.name)
        except NoSuchCapability:
            raise NoSuchCapability(
                f"the {other.label} has no run plugin: see `mowse plugins` there"
            ) from None

    # Being asked

    @stream_minor(START)
    async def serve(self, stream: Stream) -> None:
        version, token = stream.header[:1], stream.header[1:]
        known = version in (bytes([VERSION]), bytes([TERMINAL_VERSION]))
        if not known or len(token) != TOKEN_SIZE or token in self._children:
            raise Refused("run speaks another version here: use the same mowse on both sides")
        if len(self._children) >= MAX_COMMANDS:
            raise Refused(f"{MAX_COMMANDS} commands are running already: wait for one to end")
        self._children[token] = None
        try:
            task = decode_task(await stream.read_record(MAX_REQUEST) or b"")
            remote = stream.peer.system != self.kernel.system
            if remote:
                await self._permit(task)
            cwd = await self.node.offload(self._folder, task.cwd, remote and self.node.confined)
            stream.write(b"")  # raises if the caller has left meanwhile
            child = self._children[token] = Child(task, stream)
            await child.run(cwd, self.node.environment)
        finally:
            del self._children[token]

    @minor(SIGNAL)
    def signal_child(self, message: Message) -> None:
        child = self._children.get(message.data[:TOKEN_SIZE])
        with contextlib.suppress(UsageError):  # one that this system lacks
            if child:
                child.signal(signal_named(printable(message.data[TOKEN_SIZE:], 20)))

    @minor(RESIZE)
    def resize_child(self, message: Message) -> None:
        child = self._children.get(message.data[:TOKEN_SIZE])
        if child and len(message.data) == TOKEN_SIZE + WINDOW.size:
            child.resize(*WINDOW.unpack_from(message.data, TOKEN_SIZE))

    async def _permit(self, task: RunTask) -> None:
        action = describe(task)
        if len(printable(action)) > MAX_QUESTION and not self.node.granted(Right.RUN):
            raise NotPermitted(
                f"the command is too long for the {self.kernel.system.label}'s user to be asked "
                "about it: shorten it, or grant --allow run there"
            )
        await self.node.permit(Right.RUN, action)

    def _folder(self, name: str, confined: bool) -> Path:
        given = os.fsdecode(raw(name))
        try:
            return Path(Root(self.node.root, confined).resolve(given or "."))
        except OSError as error:
            if not confined:
                return self.node.root / given  # entering it fails, and the child says why
            side = self.kernel.system.label
            raise NotPermitted(f"cannot use {name} on the {side}: {error.strerror}") from None
