"""The `forward` capability: the same on both sides."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
import socket
from collections.abc import Callable, Iterator
from typing import Any

from attrs import Factory, define

from mowse import (
    Address,
    Call,
    Capability,
    ForwardTask,
    Message,
    MowseError,
    NoSuchCapability,
    NotAttached,
    NotPermitted,
    Refused,
    Right,
    Route,
    Stream,
    UsageError,
    offer,
    operation,
    stream_minor,
)
from mowse_runtime import Node

from .protocol import ARRIVED, CONNECT, LISTEN, MAX_PLACE, TOKEN_SIZE, VERSION, Place, Rule
from .sockets import bind, connect_to, reset_on_close, serving, splice

LIMITS = {"connections": 64, "ports": 16}
MAX_NOTES = 32
SETTLING = 30.0  # seconds to wait for a link that is still coming up
HEADER = bytes([VERSION])


@define
class _Job:
    """One `forward` operation: what its user has yet to hear, and why it must end."""

    notes: list[str] = Factory(list)
    failure: MowseError | None = None
    changed: asyncio.Event = Factory(asyncio.Event)

    def note(self, text: str) -> None:
        if len(self.notes) < MAX_NOTES:
            self.notes.append(text)
            self.changed.set()

    def fail(self, error: MowseError) -> None:
        self.failure = self.failure or error
        self.changed.set()


@define
class _Invitation:
    """A -R forward. The other side gets only its token, and so cannot choose the target."""

    target: Place
    job: _Job
    streams: set[Stream] = Factory(set)


class _LateNotes:
    """A call that hears nothing before `listening`, which 0.1.0's callers take to come first."""

    def __init__(self, call: Call) -> None:
        self._call, self.args, self.receive = call, call.args, call.receive
        self._held: list[dict[str, Any] | bytes] = []
        self._listening = False

    async def send(self, item: dict[str, Any] | bytes) -> None:
        if not (self._listening or (isinstance(item, dict) and "listening" in item)):
            self._held = [item]  # the latest tells how the line is now
            return
        held, self._held, self._listening = self._held, [], True
        for each in (item, *held):
            await self._call.send(each)


class Forward(Capability):
    name = "forward"
    resident = True
    remote_control = False

    def __init__(self) -> None:
        self._jobs: dict[int, _Job] = {}
        self._invitations: dict[bytes, _Invitation] = {}
        self._open = dict.fromkeys(LIMITS, 0)

    @property
    def _side(self) -> str:
        return self.kernel.system.label

    def on_status(self, message: Message) -> str:
        return ", ".join(f"{kind}: {count}" for kind, count in self._open.items())

    def on_detach(self) -> None:
        for job in self._jobs.values():
            job.fail(NotAttached("the link was detached, which ends its forwards"))

    @contextlib.contextmanager
    def _counted(self, kind: str) -> Iterator[None]:
        if self._open[kind] >= LIMITS[kind]:
            raise Refused(f"the {self._side} forwards {LIMITS[kind]} {kind} already: close one")
        self._open[kind] += 1
        try:
            yield
        finally:
            self._open[kind] -= 1

    # Asking

    @operation("forward")
    async def forward_by_any_route(self, call: Call) -> None:
        for side in ("local", "remote"):
            if isinstance(call.args.get(side), str):  # one rule need not be in a list
                call.args[side] = [call.args[side]]
        early_notes = call.args.pop("early_notes", False)
        await self.node.perform(ForwardTask.operation, call if early_notes else _LateNotes(call))

    @offer(ForwardTask, Route.LINK)
    async def forward(self, call: Call, task: ForwardTask) -> None:
        """Sends `{"listening": [...]}` once all are open, then notes, until the caller leaves."""
        local = [Rule.parse(text) for text in task.local]
        remote = [Rule.parse(text) for text in task.remote]
        if not local and not remote:
            raise UsageError("there is nothing to forward: give -L or -R")
        peer, job = await self._peer(), _Job()
        async with contextlib.AsyncExitStack() as stack:
            self._jobs[id(job)] = job
            stack.callback(self._jobs.pop, id(job))
            opened = []
            for kind, rules in (("local", local), ("remote", remote)):
                for rule in rules:
                    stack.enter_context(self._counted("ports"))
                    listen = self._listen_here if kind == "local" else self._listen_there
                    at = await listen(rule, peer, job, stack)
                    opened.append(
                        {"kind": kind, "at": str(at), "port": at.port, "to": str(rule.target)}
                    )
            await call.send({"listening": opened})
            while not job.failure:
                job.changed.clear()
                if job.notes:
                    await call.send({"note": job.notes.pop(0)})
                else:
                    await job.changed.wait()
            raise job.failure

    async def _peer(self) -> Address:
        if self.kernel.plain_console:
            raise NotAttached()
        if not self.kernel.attached:
            await Node.of(self).wait_attached(SETTLING)
        try:
            return self.find_number(self.name)
        except NoSuchCapability:
            raise NoSuchCapability(
                "the other side cannot forward: it needs mowse with the forward plugin"
            ) from None

    async def _listen_here(
        self, rule: Rule, peer: Address, job: _Job, stack: contextlib.AsyncExitStack
    ) -> Place:
        def opener() -> Stream:
            stream = self.open_stream(peer, CONNECT, HEADER)
            stream.write_record(rule.target.encode())
            return stream

        carry = functools.partial(self._carry, opener, job.note)
        return await stack.enter_async_context(serving(await bind(rule.source, self._side), carry))

    async def _listen_there(
        self, rule: Rule, peer: Address, job: _Job, stack: contextlib.AsyncExitStack
    ) -> Place:
        token, invitation = os.urandom(TOKEN_SIZE), _Invitation(rule.target, job)
        stream = self.open_stream(peer, LISTEN, HEADER + token)
        self._invitations[token] = invitation
        stack.enter_context(Node.of(self).idle_stream(stream))

        @stack.callback
        def withdraw() -> None:
            del self._invitations[token]
            for each in (stream, *invitation.streams):
                each.abort("the forward has ended")

        async def watch() -> None:
            job.fail(await stream.wait_aborted())

        stream.write_record(rule.source.encode())
        at = Place.decode(await stream.read_record(MAX_PLACE))
        stack.callback(self.spawn(watch()).cancel)
        return at

    async def _carry(
        self, opener: Callable[[], Stream], note: Callable[[str], None], sock: socket.socket
    ) -> None:
        try:
            with self._counted("connections"), opener() as stream:
                await splice(sock, stream)
        except MowseError as error:
            reset_on_close(sock)
            if isinstance(error, Refused):
                note(str(error))

    @stream_minor(ARRIVED)
    async def arrived(self, stream: Stream) -> None:
        invitation = self._invitations.get(_token(stream))
        if invitation is None:
            raise NotPermitted(f"the {self._side} asked for no such forward")
        invitation.streams.add(stream)
        try:
            with self._counted("connections"):
                await self._connect(invitation.target, stream)
        except Refused as error:
            invitation.job.note(str(error))
            raise Refused("the forward's target did not take the connection") from None
        finally:
            invitation.streams.discard(stream)

    # Being asked

    @stream_minor(CONNECT)
    async def connect(self, stream: Stream) -> None:
        _token(stream)
        with self._counted("connections"):
            target = Place.decode(await stream.read_record(MAX_PLACE))
            await self.node.permit(Right.FORWARD, f"connect to {target}")
            await self._connect(target, stream)

    async def _connect(self, target: Place, stream: Stream) -> None:
        with await connect_to(target, self._side) as sock:
            await splice(sock, stream)

    @stream_minor(LISTEN)
    async def listen(self, stream: Stream) -> None:
        header = HEADER + _token(stream)
        opener = functools.partial(self.open_stream, stream.peer, ARRIVED, header)
        with self._counted("ports"), Node.of(self).idle_stream(stream):
            source = Place.decode(await stream.read_record(MAX_PLACE))
            await self.node.permit(Right.FORWARD, f"listen on {source}")
            listener = await bind(source, self._side, loopback_only=self.node.confined)
            carry = functools.partial(self._carry, opener, lambda _: None)
            async with serving(listener, carry) as at:
                stream.write_record(at.encode())
                await stream.wait_aborted()


def _token(stream: Stream) -> bytes:
    if not stream.header.startswith(HEADER):
        raise Refused(f"forward speaks version {VERSION} here: use the same mowse on both sides")
    return stream.header[len(HEADER) :]
