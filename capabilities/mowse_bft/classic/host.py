"""Being the host for the DOS program: keeping the queue, and driving every transfer."""

from __future__ import annotations

import asyncio
import contextlib
import ntpath
import os
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from mowse import (
    Message,
    MowseError,
    NoSuchCapability,
    NotAttached,
    Refused,
    ReplyTimeout,
    Right,
    printable,
)
from mowse_runtime import within
from mowse_runtime.files import (
    Tally,
    apply_equal,
    file_error,
    is_equal,
    is_star,
    reason_of,
)

from ..backlog import Backlog
from ..consent import brief
from ..jobs import CLASSIC, Claim, Job
from ..peer import Calls, Peer
from ..workplace import Place, Workplace
from . import fields
from .fields import Op
from .files import Inflow, Outflow
from .paths import ShortNames, answers, dos_entry, from_multics

REPLY_TIMEOUT = 60.0  # for a search, and for the PC's last words on a cancelled transfer
MAX_MATCHES = 10_000
STORE_REPLIES = (Op.READY, Op.POSITION, Op.WRITE_ERROR, Op.STORE)
FETCH_REPLIES = (Op.DATA, Op.EOF, Op.READ_ERROR, Op.FETCH)


class _Lane:
    """One exchange at a time: a direction, or the searches (B9, B15)."""

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.reply: asyncio.Future[Message] | None = None
        self.wanted: tuple[Op, ...] = ()


class _Turn:
    """One transfer."""

    def __init__(self, job: Job, claim: Claim | None, tally: Tally) -> None:
        self.job, self.claim, self.tally = job, claim, tally
        self.flags = fields.flags_field(job.text, job.notify, fields.IN_USE)
        self.cancelled: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.again = bool(claim and claim.again and not job.text)  # ascii restarts (B4 to B7)


class Host:
    def __init__(
        self,
        peer: Peer,
        workplace: Workplace,
        calls: Calls,
        unload: Callable[[], Coroutine[Any, Any, None]],
        backlog: Backlog,
    ) -> None:
        self._peer, self._workplace, self._disk = peer, workplace, workplace.disk
        self._calls, self._unload, self._backlog = calls, unload, backlog
        self._short_names = ShortNames()
        self._storing, self._fetching, self._searching = _Lane(), _Lane(), _Lane()
        self._closed = False
        self._ready = calls.spawn(backlog.start(CLASSIC, self._carry))

    def close(self) -> None:
        self._closed = True
        for lane in (self._storing, self._fetching, self._searching):
            if lane.reply and not lane.reply.done():
                lane.reply.set_exception(NotAttached("the workstation's BFT has gone"))

    def _send(self, minor: int, data: bytes = b"") -> None:
        if self._closed:
            raise NotAttached("the workstation's BFT has gone")
        self._peer.send(minor, data)

    def _ask(self, lane: _Lane, minor: Op, data: bytes, *wanted: Op) -> asyncio.Future[Message]:
        self._send(minor, data)
        lane.reply, lane.wanted = asyncio.get_running_loop().create_future(), wanted
        return lane.reply

    # The PC's messages

    def receive(self, message: Message) -> None:
        minor, data = message.minor, message.data
        for lane in (self._storing, self._fetching, self._searching):
            if lane.reply and not lane.reply.done() and minor in lane.wanted:
                lane.reply.set_result(message)
                return
        if minor in (Op.READY, Op.DATA):
            stray = Op.READ_ERROR if minor == Op.READY else Op.WRITE_ERROR
            self._send(stray, b"No such transfer is in progress.")
        elif minor in (Op.READ_ERROR, Op.WRITE_ERROR):
            self._calls.notify(f"BFT: {printable(data.rstrip(fields.END))}")
        elif minor not in (*STORE_REPLIES, *FETCH_REPLIES, Op.CHECK, Op.EXPANDED):
            self._calls.spawn(self._obey(minor, data))

    async def _obey(self, minor: int, data: bytes) -> None:
        try:
            await asyncio.shield(self._ready)
            if minor in (Op.ADD_FETCH, Op.ADD_STORE):
                await self._requested(minor == Op.ADD_STORE, *fields.unpack(data, 4))
            elif minor in (Op.RECOVER_FETCH, Op.RECOVER_STORE):
                await self.recover()
            elif minor == Op.CANCEL:
                code, raw = fields.unpack(data, 2)
                kind = next((k for k, v in fields.CANCEL_KINDS.items() if v == code), "any")
                word, root = from_multics(os.fsdecode(raw)), self._workplace.root
                await self.cancel(kind, word, root)
            elif minor == Op.SHUT_DOWN:
                await self._unload()
            else:
                raise Refused(f"Invalid minor capability.  {minor}")
        except (MowseError, ValueError) as error:
            self._calls.notify(f"BFT: {error}")

    async def _requested(
        self, sending: bool, ours: bytes, theirs: bytes, flags: bytes, priority: bytes
    ) -> None:
        here, bits = from_multics(os.fsdecode(ours)), fields.flags_of(flags)
        rank = min(max(fields.flags_of(priority), 1), 4)
        text, notify = not bits & fields.BINARY, bool(bits & fields.NOTIFY)
        job = Job(sending, here, os.fsdecode(theirs), rank, text, notify, theirs=True)
        await self._permit(job)
        jobs, problems = await self._workplace.expanded([job])
        for problem in problems:
            self._calls.notify(f"BFT: {problem}")
        for each in jobs:
            try:
                await self.submit(each)
            except Refused as error:
                self._calls.notify(f"BFT: {error}")

    async def _permit(self, job: Job) -> None:
        if job.theirs:
            right = Right.READ if job.sending else Right.WRITE
            await self._workplace.node.permit(right, f"{right.value} {brief(job.here)}")

    # Requests

    async def submit(self, job: Job) -> list[Job]:
        await asyncio.shield(self._ready)
        added: list[Job] = []

        async def add(each: Job) -> None:
            added.extend(await self._backlog.add([each]))

        await self._resolve(job, add)
        return added

    async def copy(self, job: Job, tally: Tally) -> None:
        jobs: list[Job] = []

        async def add(each: Job) -> None:
            jobs.append(each)

        await self._resolve(job, add)
        for each in jobs:
            asked = (
                _named(job.there, dos_entry(job.there), os.path.basename(job.here))
                if job.sending
                else each.there
            )
            if dos_entry(each.there).upper() != dos_entry(asked).upper():
                tally.note(f"DOS shortens {dos_entry(asked)} to {dos_entry(each.there)}")
            await self._carry(each, None, tally)

    async def cancel(self, kind: str, word: str, cwd: str) -> None:
        """The PC's user cancels. Those of our own user's requests need the right to write."""
        if not (job := await self._backlog.find(kind, word, cwd, peers_only=True)):
            raise Refused(f"no request fits {word}")
        if not job.theirs:
            await self._workplace.node.permit(Right.WRITE, f"cancel the queued transfer {job.id}")
        await self._backlog.cancel(job)

    async def recover(self) -> None:
        await asyncio.shield(self._ready)
        await self._backlog.recover()

    async def _resolve(self, job: Job, add: Callable[[Job], Awaitable[None]]) -> None:
        """Apply the equal name, and let the PC say what its path means: that is the truth (B16)."""
        spelt_out = bool(dos_entry(job.there)) and not is_equal(dos_entry(job.there))

        async def claim_and_add(found: Job) -> None:
            if job.sending:
                folder = ntpath.dirname(found.there)
                self._short_names.claim(folder, dos_entry(job.there), spelt_out)
            await add(found)

        try:
            if job.sending:
                there = _named(job.there, dos_entry(job.there), os.path.basename(job.here))
                job = job._replace(there=there)
            elif await self._disk(self._is_folder, job):
                job = job._replace(here=os.path.join(job.here, ""))
            if len(fields.pack(job.there)) > fields.MAX_PC_PATH + 1:
                raise ValueError(f"DOS takes paths of up to {fields.MAX_PC_PATH} characters")
            if job.sending and job.theirs:
                await claim_and_add(job)
                return
            async with self._searching.lock:
                await self._search(job, claim_and_add)
        except ValueError as error:
            raise Refused(f"cannot copy {job.ends[0]}: {error}") from None

    def _is_folder(self, job: Job) -> bool:
        with contextlib.suppress(OSError):
            os.close(self._workplace.place(ours=not job.theirs).folder(job.here))
            return True
        return False

    async def _search(self, job: Job, add: Callable[[Job], Awaitable[None]]) -> None:
        asked, count = dos_entry(job.there), 0
        tail = (b"\1", fields.STORING if job.sending else fields.FETCHING)  # a safe id (B10)
        step, many = fields.pack(fields.FIRST, job.there, *tail), is_star(asked)
        while True:
            try:
                reply = self._ask(self._searching, Op.EXPAND, step, Op.EXPANDED)
                path = os.fsdecode(fields.unpack((await within(reply, REPLY_TIMEOUT)).data, 1)[0])
            except asyncio.TimeoutError:
                raise ReplyTimeout(f"the workstation did not look up {job.there}") from None
            if not path:
                break
            count, name = count + 1, dos_entry(path)
            if count > (MAX_MATCHES if many and not job.sending else 1) or not answers(asked, name):
                raise ValueError(f"the workstation answered {printable(path)}")
            here = job.here if job.sending else _named(job.here, os.path.basename(job.here), name)
            if count > 1 and here == job.here:
                raise ValueError("it matches several files: give a folder or an equal name")
            await add(job._replace(here=here, there=path))
            step = fields.pack(fields.NEXT, b"", *tail)
        if not count:
            raise Refused(f"No PC match for {job.there}.")

    # Transfers

    async def _carry(self, job: Job, claim: Claim | None, tally: Tally) -> None:
        """A cancelled transfer keeps its lane until the PC has been told (B15)."""
        turn = _Turn(job, claim, tally)
        await self._permit(job)
        moving = self._calls.spawn(self._move(turn))
        try:
            await asyncio.shield(moving)
        except asyncio.CancelledError:
            turn.cancelled.set_result(None)
            raise

    async def _move(self, turn: _Turn) -> None:
        job, tally = turn.job, turn.tally
        lane, place = self._storing if job.sending else self._fetching, self._place(job)
        async with lane.lock:
            tally.path, tally.done = job.here, 0
            try:
                if not turn.cancelled.done():
                    tally.copied(await (self._store if job.sending else self._fetch)(turn, lane))
            except OSError as error:
                tally.fail(place.problem("read" if job.sending else "write", job.here, error))
            except Refused as error:
                tally.fail(str(error))

    def _place(self, job: Job) -> Place:
        return self._workplace.place(ours=not job.theirs)

    async def _step(self, turn: _Turn, lane: _Lane, minor: Op, data: bytes = b"") -> Message:
        """Send a message and get the answer, raising Refused for an error or a cancellation."""
        wanted = (STORE_REPLIES if turn.job.sending else FETCH_REPLIES)[:3]
        reply = self._ask(lane, minor, data, *wanted)
        either: list[asyncio.Future[Any]] = [reply, turn.cancelled]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not (await asyncio.wait([reply], timeout=REPLY_TIMEOUT))[0]:
            reply.cancel()
            raise Refused("the request was cancelled")
        message = reply.result()
        if message.minor in (Op.READ_ERROR, Op.WRITE_ERROR):
            raise Refused(printable(message.data.rstrip(fields.END)))
        if turn.cancelled.done():
            if message.minor != Op.EOF:
                what, name = (
                    "Store" if turn.job.sending else "Fetch",
                    os.path.basename(turn.job.here),
                )
                await self._abort(turn, lane, f"{what} request {name} cancelled in progress.")
            raise Refused("the request was cancelled")
        return message

    async def _abort(self, turn: _Turn, lane: _Lane, text: str) -> None:
        minor, last = (Op.READ_ERROR, Op.STORE) if turn.job.sending else (Op.WRITE_ERROR, Op.FETCH)
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._ask(lane, minor, fields.excuse(text), last), REPLY_TIMEOUT)

    async def _store(self, turn: _Turn, lane: _Lane) -> int:
        job, claim = turn.job, turn.claim
        file, start = (
            Outflow(self._place(job), job.here, job.text),
            fields.pack(job.there, turn.flags),
        )
        try:
            await self._disk(file.open)
            turn.tally.total, version, position = file.size, repr(file.version).encode(), -1
            if turn.again and claim and claim.memo == version:
                with contextlib.suppress(ValueError):
                    reply = await self._step(turn, lane, Op.CHECK, start)
                    position = fields.position_of(fields.unpack(reply.data, 1)[0])
            if not 0 <= position <= min(file.size, fields.MAX_POSITION):
                position = 0
                await self._step(turn, lane, Op.STORE, start)
            try:
                if claim and not turn.cancelled.done():
                    claim.remember(version)
                await self._disk(file.skip, position)
                while chunk := await self._disk(file.chunk):
                    await self._step(turn, lane, Op.DATA, chunk)
                    turn.tally.done = file.done
            except OSError as error:
                await self._abort(turn, lane, reason_of(error))
                raise
            self._send(Op.EOF)
            return file.done
        finally:
            file.close()

    async def _fetch(self, turn: _Turn, lane: _Lane) -> int:
        """The old file stays until the new one is whole (B2)."""
        job, keep = turn.job, False
        file = Inflow(self._place(job), job.here, self._workplace.newline if job.text else b"")
        try:
            await self._disk(file.locate)
            if file.exists and job.no_clobber:
                raise file_error("it exists, and -n refuses to overwrite")
            resume = turn.again and 0 < (file.held or 0) <= fields.MAX_POSITION
            if position := await self._disk(file.open, resume):
                start = fields.pack(job.there, f"{position:11}", turn.flags)
            else:
                start = fields.pack(job.there, turn.flags)
            reply = await self._step(turn, lane, Op.POSITION if position else Op.FETCH, start)
            while reply.minor == Op.DATA:
                try:
                    await self._disk(file.write, reply.data)
                except OSError as error:
                    await self._abort(turn, lane, reason_of(error))
                    raise
                turn.tally.done = file.done
                reply = await self._step(turn, lane, Op.READY)
            await self._disk(file.commit, not job.no_clobber)
            return file.done
        except (NotAttached, NoSuchCapability, asyncio.CancelledError):
            keep = True
            raise
        finally:
            await self._disk(file.close, keep)


def _named(path: str, entry: str, source: str) -> str:
    """A destination whose last component, `entry`, may be empty or an equal name."""
    if entry and not is_equal(entry):
        return path
    return path[: len(path) - len(entry)] + apply_equal(entry or "===", source)
