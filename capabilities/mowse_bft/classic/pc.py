"""Being the PC for a Multics host, which keeps the queue and drives every transfer."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import ntpath
import os
import posixpath
from collections.abc import Callable, Coroutine
from typing import Any, Generic, TypeVar

from mowse import (
    Message,
    MowseError,
    NotAttached,
    NotPermitted,
    Refused,
    ReplyTimeout,
    Right,
    UsageError,
)
from mowse_runtime import within
from mowse_runtime.files import (
    Tally,
    decode_name,
    file_error,
    is_equal,
    is_star,
    own_path,
    reason_of,
)

from ..consent import brief
from ..jobs import Job
from ..peer import Calls, Peer
from ..progress import ProgressLines
from ..settings import Settings
from ..workplace import Place, Workplace
from . import fields
from .fields import Op
from .files import Inflow, Outflow
from .paths import Drive, ShortNames, multics_entry, spelled
from .searches import Searches
from .wishes import Wish, Wishes

F = TypeVar("F", Inflow, Outflow)
MAX_WAITING = 256  # messages
SILENCE = 60.0  # after which `mowse cp` concludes that the host has dropped its request
WISH_LIFE = 600.0  # of silence, after which the host must ask


class _Transfer(Generic[F]):
    def __init__(self, file: F, path: str, flags: int, wish: Wish | None) -> None:
        self.file: F = file
        self.path, self.flags, self.wish = path, flags, wish
        self.tally = wish.tally if wish else Tally()
        self.tally.path = ntpath.basename(path)
        self.replace = False
        self.shown = contextlib.AsyncExitStack()


class Pc:
    """Messages are handled one at a time, so each chunk is written before it is answered (B11)."""

    def __init__(
        self,
        peer: Peer,
        workplace: Workplace,
        calls: Calls,
        unload: Callable[[], Coroutine[Any, Any, None]],
        lines: ProgressLines,
        settings: Settings,
    ) -> None:
        self._peer, self._workplace, self._disk = peer, workplace, workplace.disk
        self._calls, self._unload, self._lines = calls, unload, lines
        self._short_names = ShortNames()
        self._drive = Drive(settings.dos_folder, settings.dos_names)
        self._wishes = Wishes(self._drive, workplace.root)
        self._inbox: asyncio.Queue[Message] = asyncio.Queue(MAX_WAITING)
        self._searches = Searches(workplace, self._drive, self._wishes, calls.notify)
        self._in: _Transfer[Inflow] | None = None
        self._out: _Transfer[Outflow] | None = None
        self._clock = asyncio.get_running_loop().time
        self._heard = self._clock()
        self._worker = calls.spawn(self._work())

    def close(self) -> None:
        self._worker.cancel()
        for wish in list(self._wishes.open):
            wish.tally.fail("the host's BFT has gone: `mowse bft recover` resumes when it is back")
            self._wishes.drop(wish)

    # Our user's requests

    def _stir(self) -> None:
        if self._clock() - self._heard > WISH_LIFE and not (self._in or self._out):
            self._wishes.open.clear()
        self._heard = self._clock()

    def _send(self, minor: int, data: bytes = b"") -> None:
        self._peer.send(minor, data)

    async def _ask(self, job: Job, tally: Tally) -> Wish:
        if not job.sending and await self._disk(os.path.isdir, job.here):
            job = job._replace(here=posixpath.join(job.here, "==="))
        if job.sending and job.there.endswith((">", "<")):
            job = job._replace(there=job.there + "===")
        wish, minor, data = self._wishes.make(job)
        if wish.name and not job.sending:
            self._claim(job.here, wish.name, wish)
        wish.tally = tally
        self._stir()
        self._wishes.open.append(wish)
        self._send(minor, data)
        await self._calls.drain()
        return wish

    async def submit(self, job: Job) -> list[Job]:
        await self._ask(job, Tally())
        return [job]

    async def copy(self, job: Job, tally: Tally) -> None:
        """The host never says that it has dropped a request, so silence has to."""
        if not job.sending and is_star(multics_entry(job.there)):
            raise UsageError("a 1987 host does not say when a star name is done: use bft fetch")
        wish = await self._ask(job._replace(priority=1), tally)
        try:
            while not wish.met.is_set():
                with contextlib.suppress(asyncio.TimeoutError):
                    await within(wish.met.wait(), SILENCE / 4)
                if self._clock() - self._heard > SILENCE and not (self._in or self._out):
                    raise ReplyTimeout(
                        f"the host has not started {job.ends[0]}: see its notices, "
                        "or try `mowse bft recover`"
                    )
        except asyncio.CancelledError:
            with contextlib.suppress(MowseError):
                self._send(Op.CANCEL, fields.pack(fields.CANCEL_KINDS["path"], wish.path))
            raise
        finally:
            self._wishes.drop(wish)

    async def cancel(self, kind: str, word: str, cwd: str) -> None:
        path = posixpath.normpath(own_path(cwd, word or "."))
        found = [it for it in self._wishes.open if it.job.is_named(kind, word, cwd)]
        if kind in ("path", "any") and not any(char in word for char in "<>"):
            known = (
                it.path for it in self._wishes.open if it.local(it.path) == path or it in found
            )
            word = next(known, self._drive.shown(os.path.relpath(path, self._workplace.root)))
        try:
            data = fields.pack(fields.CANCEL_KINDS.get(kind, b" "), word)
        except ValueError as error:
            raise UsageError(str(error)) from None
        if len(data) > fields.MAX_REQUEST:
            raise UsageError("that name is too long for a 1987 host: cancel by --entry or --id")
        self._send(Op.CANCEL, data)
        if len(found) == 1:
            found[0].tally.fail("the request was cancelled")
            self._wishes.drop(found[0])

    async def recover(self) -> None:
        """A direction that is moving must not be recovered (B15)."""
        for minor, live in ((Op.RECOVER_STORE, self._in), (Op.RECOVER_FETCH, self._out)):
            if not live:
                self._send(minor)

    # The host's messages

    def receive(self, message: Message) -> None:
        self._stir()
        with contextlib.suppress(asyncio.QueueFull):  # a real host waits for each answer
            self._inbox.put_nowait(message)

    async def _work(self) -> None:
        try:
            while True:
                message = await self._inbox.get()
                try:
                    await self._handle(message.minor, message.data)
                    await self._calls.drain()
                except ValueError as error:
                    self._calls.notify(f"BFT: ignored minor {message.minor}: {error}")
                except NotAttached:
                    return
                except MowseError as error:
                    self._calls.notify(f"BFT: {error}")
        finally:
            await self._end_in(keep=True)
            await self._end_out(keep=True)

    async def _handle(self, minor: int, data: bytes) -> None:
        if minor in (Op.STORE, Op.CHECK):
            path, flags = fields.unpack(data, 2)
            await self._store(decode_name(path), fields.flags_of(flags), minor == Op.CHECK)
        elif minor == Op.FETCH:
            path, flags = fields.unpack(data, 2)
            await self._fetch(decode_name(path), fields.flags_of(flags), 0)
        elif minor == Op.POSITION:
            path, position, flags = fields.unpack(data, 3)
            start = fields.position_of(position)
            await self._fetch(decode_name(path), fields.flags_of(flags), start)
        elif minor == Op.DATA:
            await self._write(data)
        elif minor == Op.EOF:
            await self._commit()
        elif minor == Op.READY:
            await self._read()
        elif minor in (Op.READ_ERROR, Op.WRITE_ERROR):
            reason = decode_name(data.rstrip(fields.END))
            self._calls.notify(f"BFT: {reason}")
            storing = minor == Op.READ_ERROR
            await (self._end_in(reason) if storing else self._end_out(reason))
            self._send(Op.STORE if storing else Op.FETCH)
        elif minor == Op.EXPAND:
            self._send(Op.EXPANDED, await self._searches.answer(*fields.unpack_search(data)))
        elif minor == Op.SHUT_DOWN:
            self._calls.spawn(self._unload())
        else:
            self._calls.notify(f"BFT: Invalid minor capability.  {minor}")

    async def _resolve(self, sending: bool, path: str) -> tuple[Wish | None, str]:
        """What our user asked for goes ahead. The rest needs consent, and stays in the root."""
        if wished := self._wishes.find(sending, path):
            folder, name = os.path.split(wished[1])
            return wished[0], posixpath.join(folder, name if sending else self._drive.name(name))
        relative, right = self._drive.relative(path), Right.READ if sending else Right.WRITE
        await self._workplace.node.permit(right, f"{right.value} {brief(relative)}")
        return None, await self._disk(spelled, self._workplace.place(ours=False), relative)

    def _place(self, wish: Wish | None) -> Place:
        return self._workplace.place(ours=bool(wish and not wish.job.theirs))

    def _refuse(self, minor: Op, verb: str, path: str, error: Exception) -> str:
        reason = "Not permitted" if isinstance(error, NotPermitted) else reason_of(error)
        if isinstance(error, NotPermitted):
            self._calls.notify(f"BFT: {error}")
        self._send(minor, fields.pack(fields.excuse(text := f"{reason} {verb} {path}.")))
        return text

    async def _store(self, path: str, flags: int, resume: bool) -> None:
        await self._end_in("the host started another transfer", keep=resume)
        try:
            wish, local = await self._resolve(False, path)
            newline = b"" if flags & fields.BINARY else self._workplace.newline
            file = Inflow(self._place(wish), local, newline)
            self._in = moving = _Transfer(file, path, flags, wish)
            self._claim(local, wish.name if wish and wish.name else ntpath.basename(path), wish)
            await self._disk(file.locate)
            if file.exists and wish and wish.job.no_clobber:
                raise file_error("It exists, and -n refuses")
            if file.exists and not wish:
                what = f"overwrite {brief(local)}"
                await self._workplace.node.permit(Right.WRITE, what, always_ask=True)
            moving.replace = file.exists or bool(wish and not wish.job.no_clobber)
            if resume and file.held is None:
                raise file_error(os.strerror(errno.ENOENT))
            position = await self._disk(file.open, resume)
        except (OSError, Refused) as error:
            await self._end_in(self._refuse(Op.WRITE_ERROR, "opening", path, error))
            return
        await moving.shown.enter_async_context(self._lines.showing(moving.tally, False))
        self._send(*((Op.POSITION, fields.pack(str(position))) if resume else (Op.READY, b"")))

    def _claim(self, local: str, name: str, wish: Wish | None) -> None:
        """Raises Refused if we shorten names, and another has come to the same."""
        if self._drive.folded:
            spelt_out = bool(wish and not is_equal(os.path.basename(wish.job.here)))
            try:
                self._short_names.claim(os.path.dirname(local), name, spelt_out)
            except ValueError as error:
                raise Refused(str(error)) from None

    async def _write(self, data: bytes) -> None:
        if not (moving := self._in):
            self._send(Op.WRITE_ERROR, fields.pack("No file is being stored."))
            return
        try:
            await self._disk(moving.file.write, data)
        except OSError as error:
            await self._end_in(self._refuse(Op.WRITE_ERROR, "writing", moving.path, error))
        else:
            moving.tally.done = moving.file.done
            self._send(Op.READY)

    async def _commit(self) -> None:
        """A 76 now would abort the host's next store (B11), so a failure is only a notice."""
        if not (moving := self._in):
            return
        try:
            await self._disk(moving.file.commit, moving.replace)
        except OSError as error:
            self._calls.notify(f"BFT: {(text := f'{reason_of(error)} writing {moving.path}.')}")
            await self._end_in(text)
            return
        if moving.flags & fields.NOTIFY:
            self._calls.notify(f"BFT: Completed transfer of {moving.path}.")
        await self._end_in()

    async def _fetch(self, path: str, flags: int, position: int) -> None:
        await self._end_out("the host started another transfer", keep=True)
        try:
            wish, local = await self._resolve(True, path)
            file = Outflow(self._place(wish), local, not flags & fields.BINARY)
            self._out = moving = _Transfer(file, path, flags, wish)
            await self._disk(file.open)
            await self._disk(file.skip, position)
        except (OSError, NotPermitted) as error:
            await self._end_out(self._refuse(Op.READ_ERROR, "opening", path, error))
            return
        moving.tally.total = file.size
        await moving.shown.enter_async_context(self._lines.showing(moving.tally, True))
        await self._read()

    async def _read(self) -> None:
        if not (moving := self._out):
            self._send(Op.READ_ERROR, fields.pack("No file is being fetched."))
            return
        try:
            chunk = await self._disk(moving.file.chunk, fields.CHUNK)  # whole lines (B8)
        except OSError as error:
            await self._end_out(self._refuse(Op.READ_ERROR, "reading", moving.path, error))
            return
        moving.tally.done = moving.file.done
        self._send(Op.DATA if chunk else Op.EOF, chunk)
        if not chunk:
            await self._end_out()

    async def _end_in(self, problem: str = "", keep: bool = False) -> None:
        if moving := self._in:
            self._in = None
            await self._disk(moving.file.close, keep)
            await self._ended(moving, problem, keep)

    async def _end_out(self, problem: str = "", keep: bool = False) -> None:
        if moving := self._out:
            self._out = None
            moving.file.close()
            await self._ended(moving, problem, keep)

    async def _ended(self, moving: _Transfer[F], problem: str, to_resume: bool) -> None:
        await moving.shown.aclose()
        if moving.wish and not to_resume:
            if problem:
                moving.tally.fail(problem)
            else:
                moving.tally.copied(moving.file.done)
            self._wishes.meet(moving.wish, moving.path)
