"""`AsyncSession`: a board under the control of an asyncio program."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import subprocess
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mowse import (
    CopyTask,
    ForwardTask,
    MowseError,
    NoSuchCapability,
    NotAttached,
    RunTask,
    StartHostTask,
    Task,
    UsageError,
)

from ..client.asynchronous import AsyncCall, AsyncClient
from ..client.readiness import ASK_AGAIN, hindrance, is_ready
from ..client.wire import Item
from .console import ConsoleScripting
from .requests import ConsoleReady

Name = str | os.PathLike[str]
OnOutput = Callable[[int, bytes], object]
OnProgress = Callable[[str, int, int], object]

ATTACH_SECONDS = 30.0
MAX_OUTPUT = 256 << 20
INPUT_CHUNK = 256 << 10
# A running 0.1 node routes no tasks, and knows them only by these names.
RELEASED_NAMES: dict[type[Task], str] = {
    CopyTask: "bft.copy",
    RunTask: "run",
    ForwardTask: "forward",
}
log = logging.getLogger("mowse")


class AsyncSession(ConsoleScripting):
    """Get one from `open` or `join`, with `async with` or `await`. Calls may overlap."""

    def __init__(self, begin: Callable[[contextlib.AsyncExitStack], Awaitable[AsyncClient]]):
        self._begin = begin
        self._client: AsyncClient | None = None
        self._tasks: list[str] | None = None
        self._cleanup = contextlib.AsyncExitStack()

    @classmethod
    def open(
        cls,
        line: Name,
        *,
        attach: bool = False,
        wait: float = ATTACH_SECONDS,
        name: str | None = None,
        config: Name | None = None,
        **options: Any,
    ) -> AsyncSession:
        """Be the workstation on a LINE, inside this process.

        `options` are a line's, as `baud`, or the flags of `mowse connect`, as `login`. It waits
        `wait` seconds for a host, or for the prompt that the options ask for; with 0, it goes on
        through the bare shell. With `attach`, it starts the host from the console's shell prompt.
        """

        async def begin(cleanup: contextlib.AsyncExitStack) -> AsyncClient:
            from .workstation import workstation

            running = workstation(os.fspath(line), name, config, options)
            client = AsyncClient(await cleanup.enter_async_context(running))
            if attach:
                await _start_host(client, wait or ATTACH_SECONDS)
            if attach or not (wait and await _prompt_reached(client, wait, shell=False)):
                await _attached(client, wait)
            return client

        return cls(begin)

    @classmethod
    def join(cls, name: str | Path | None = None, *, wait: float = 0) -> AsyncSession:
        """Use a running session, found as the commands find it. Closing leaves it running."""

        async def begin(_: contextlib.AsyncExitStack) -> AsyncClient:
            client = AsyncClient(name)
            await _attached(client, wait)
            return client

        return cls(begin)

    async def __aenter__(self) -> AsyncSession:
        if self._client is None:
            async with contextlib.AsyncExitStack() as cleanup:
                self._client = await self._begin(cleanup)
                self._cleanup = cleanup.pop_all()
        return self

    def __await__(self) -> Generator[Any, None, AsyncSession]:
        return self.__aenter__().__await__()

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """If this opened the line, detach and release it. A second call does nothing."""
        self._client = None
        await self._cleanup.aclose()

    @property
    def _node(self) -> AsyncClient:
        if self._client is None:
            raise NotAttached("the session is closed, or was never entered with `async with`")
        return self._client

    async def _operation(self, task: type[Task]) -> str:
        if self._tasks is None:
            self._tasks = (await self.status()).get("tasks", [])
        return task.operation if task.operation in self._tasks else RELEASED_NAMES[task]

    async def run(
        self,
        command: Name | Sequence[Name],
        *,
        input: str | bytes | None = None,
        timeout: float | None = None,
        cwd: Name | None = None,
        env: Mapping[str, str] | None = None,
        shell: bool = False,
        check: bool = False,
        text: bool = True,
        on_output: OnOutput | None = None,
    ) -> subprocess.CompletedProcess[Any]:
        """Run a command on the other side, much as `subprocess.run` does with output captured.

        With `on_output(1 or 2, data)`, output goes there as it comes, and is not kept.
        """
        words = [command] if isinstance(command, str | os.PathLike) else command
        argv = [*(("sh", "-c") if shell else ()), *map(_word, words)]
        args = {
            "argv": argv,
            "cwd": _word(cwd or ""),
            "env": dict(env or {}),
            "timeout": timeout,
            "stdin": input is not None,
        }
        kept = {1: bytearray(), 2: bytearray()}
        async with self._node.start(await self._operation(RunTask), args) as call:
            feeding = asyncio.ensure_future(_feed(call, input))
            try:
                async for item in call:
                    if not isinstance(item, bytes):
                        _logged(item)
                    elif on_output:
                        on_output(item[0], item[1:])
                    elif len(kept[1]) + len(kept[2]) + len(item) - 1 > MAX_OUTPUT:
                        limit = f"{MAX_OUTPUT >> 20} MiB"
                        raise MowseError(f"{argv[0]} wrote over {limit}: take it with on_output")
                    else:
                        kept[item[0]] += item[1:]
            finally:
                feeding.cancel()
        output = (it.decode(errors="replace") if text else bytes(it) for it in kept.values())
        done: subprocess.CompletedProcess[Any]
        done = subprocess.CompletedProcess(argv, call.result["status"], *output)
        if check:
            done.check_returncode()
        return done

    async def put(
        self,
        local: Name,
        remote: Name = "",
        *,
        recursive: bool = False,
        on_progress: OnProgress | None = None,
    ) -> dict[str, int]:
        """Copy to the other side, as `mowse cp` does. Returns counts: files, bytes, skipped."""
        return await self._copy(_here(local), f":{os.fspath(remote)}", recursive, on_progress)

    async def get(
        self,
        remote: Name,
        local: Name = ".",
        *,
        recursive: bool = False,
        on_progress: OnProgress | None = None,
    ) -> dict[str, int]:
        """Copy from the other side. `on_progress(path, done, total)` is called along the way."""
        return await self._copy(f":{os.fspath(remote)}", _here(local), recursive, on_progress)

    async def _copy(
        self, source: str, destination: str, recursive: bool, on_progress: OnProgress | None
    ) -> dict[str, int]:
        def heard(item: Item) -> None:
            _logged(item)
            if on_progress and isinstance(item, dict) and "done" in item:
                on_progress(item["path"], item["done"], item["total"])

        args = {"sources": [source], "destination": destination, "cwd": os.getcwd()}
        options = {"recursive": recursive, "no_clobber": False}
        return dict(await self.invoke(await self._operation(CopyTask), args | options, heard))

    async def call(
        self,
        capability: str,
        minor: int,
        data: str | bytes = b"",
        *,
        timeout: float | None = 30.0,
        reply: int | None = None,
    ) -> bytes:
        """Make a request of a capability on the other side, loading it if need be."""
        args = {"name": capability, "minor": minor, "data": _bytes(data).hex()}
        return bytes.fromhex(await self.invoke("call", args | {"timeout": timeout, "reply": reply}))

    @contextlib.asynccontextmanager
    async def forward(self, rule: str, *, remote: bool = False) -> AsyncIterator[int]:
        """Hold a forward as -L, or with `remote` as -R, for a block. Gives the listening port."""
        args = {"remote" if remote else "local": [rule]}
        async with self._node.start(await self._operation(ForwardTask), args) as call:
            items = aiter(call)
            while not (isinstance(first := await anext(items), dict) and "listening" in first):
                _logged(first)
            notes = asyncio.ensure_future(_log_all(items))
            try:
                yield first["listening"][0]["port"]
            finally:
                notes.cancel()

    async def status(self) -> dict[str, Any]:
        """What `mowse status --json` prints."""
        return dict(await self.invoke("status"))

    async def wait_attached(self, timeout: float = ATTACH_SECONDS) -> None:
        """Wait until a host is ready, as after a reboot. Raises NotAttached when the time is up."""
        await _attached(self._node, max(timeout, 1e-3))

    async def attach(self, timeout: float = ATTACH_SECONDS) -> None:
        """Start the host, as after a reboot, having waited up to `timeout` for any login."""
        await _start_host(self._node, timeout)
        await self.wait_attached(timeout)

    async def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[Item], None] | None = None,
    ) -> Any:
        """Run any plugin's operation."""
        return await self._node.invoke(operation, args, on_item)


async def _prompt_reached(client: AsyncClient, seconds: float, *, shell: bool) -> bool:
    """False if the session was not asked to reach one."""
    try:
        return bool(
            await client.invoke(ConsoleReady.operation, {"timeout": seconds, "shell": shell})
        )
    except NoSuchCapability:
        return False


async def _start_host(client: AsyncClient, login_seconds: float) -> None:
    await _prompt_reached(client, login_seconds, shell=True)
    await client.invoke(StartHostTask.operation, {}, _logged)


async def _attached(client: AsyncClient, seconds: float) -> None:
    clock = asyncio.get_running_loop().time
    limit = clock() + seconds
    while True:
        status = await client.invoke("status", {"wait": max(0, limit - clock())})
        if not seconds or is_ready(status):
            return
        if clock() >= limit:
            break
        await asyncio.sleep(ASK_AGAIN)
    if reason := hindrance(status):
        raise NotAttached(f"the link is not ready after {seconds:g} s: {reason}")
    raise NotAttached(
        f"no host attached on {status['line']} within {seconds:g} s: run `mowse attach` "
        "there, or open it with attach=True"
    )


async def _feed(call: AsyncCall, given: str | bytes | None) -> None:
    if given is None:
        return
    data = _bytes(given)
    with contextlib.suppress(MowseError):  # the command need not read it all
        for at in range(0, len(data), INPUT_CHUNK):
            await call.send(data[at : at + INPUT_CHUNK])
        await call.send({"eof": True})


async def _log_all(items: AsyncIterator[Item]) -> None:
    try:
        async for item in items:
            _logged(item)
    except MowseError as error:
        log.warning("%s", error)


def _logged(item: Item) -> None:
    if isinstance(item, dict) and "note" in item:
        log.warning("%s", item["note"])


def _bytes(data: str | bytes) -> bytes:
    return data.encode() if isinstance(data, str) else bytes(data)


def _word(word: object) -> str:
    if not isinstance(word, str | bytes | os.PathLike):
        raise UsageError(f"a command's words are text or paths, not {word!r}")
    return os.fsdecode(word)


def _here(path: Name) -> str:
    """A local name must not begin with the colon that marks the other side."""
    name = os.fspath(path)
    return f"./{name}" if name.startswith(":") else name
