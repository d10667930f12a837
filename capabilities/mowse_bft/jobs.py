"""The queue on disk: one small checked file for each request. All of it blocks."""

from __future__ import annotations

import asyncio
import contextlib
import hashlib
import json
import os
import posixpath
import re
import time
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from mowse import MowseError, Refused
from mowse_runtime import lock_file, open_binary
from mowse_runtime.files import (
    Landing,
    Root,
    Worker,
    closing_fd,
    list_folder,
    reason_of,
    sync_folder,
)

FORMAT = 1
MAX_JOBS = 10_000
MAX_FILE = 64 << 10
FAILURES_KEPT = 100
CLASSIC = "1987"  # stands for a machine that cannot say who it is


class Job(NamedTuple):
    """A request. `here` is this side's path, whichever way the file goes."""

    sending: bool
    here: str
    there: str
    priority: int = 3
    text: bool = False
    notify: bool = False
    recursive: bool = False
    no_clobber: bool = False
    theirs: bool = False  # the other side asked for it, so `here` is subject to trust
    machine: str = ""  # empty until a machine attaches on `line`
    line: str = ""
    id: str = ""
    queued: int = 0  # nanoseconds
    error: str = ""

    @property
    def ends(self) -> tuple[str, str]:
        """The source and the destination, as `mowse cp` would write them."""
        return (self.here, f":{self.there}") if self.sending else (f":{self.there}", self.here)

    def row(self, side: str, state: str, done: int = 0, total: int = 0) -> dict[str, Any]:
        return {
            "id": self.id,
            "side": side,
            "direction": "store" if self.sending else "fetch",
            "source": self.ends[0],
            "destination": self.ends[1],
            "priority": self.priority,
            "type": "ascii" if self.text else "binary",
            "notify": self.notify,
            "queued": self.queued // 10**9,
            "state": state,
            "done": done,
            "total": total,
            "error": self.error,
        }

    def is_named(self, kind: str, word: str, cwd: str) -> bool:
        """`kind` is "id", "entry", "path" or "any"."""
        paths = (self.here, self.there)
        found = {
            "id": word.lower() == self.id,
            "entry": word in (last_part(path) for path in paths),
            "path": word.removeprefix(":") in paths
            or posixpath.normpath(posixpath.join(cwd, word)) in map(posixpath.normpath, paths),
        }
        return found.get(kind, any(found.values()))


def last_part(path: str) -> str:
    return re.split(r"[/\\]", path.rstrip("/"))[-1]


def _check(fields: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(fields, sort_keys=True).encode())


def encode(job: Job) -> bytes:
    fields = {"format": FORMAT, **job._asdict()}
    return json.dumps({**fields, "check": _check(fields)}, indent=1).encode() + b"\n"


def decode(data: bytes) -> Job | None:
    """None if a later mowse wrote it. Raises ValueError if it is damaged."""
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(fields, dict) or fields.pop("check", None) != _check(fields):
        raise ValueError("its checksum is wrong")
    if fields.pop("format", None) != FORMAT:
        return None
    model = Job(True, "", "")._asdict()
    if {k: type(v) for k, v in fields.items()} != {k: type(v) for k, v in model.items()}:
        raise ValueError("its fields are not those of a request")
    return Job(**fields)


def _folder(path: Path) -> contextlib.AbstractContextManager[int]:
    return closing_fd(Root(path.absolute()).folder("."))


def _write(folder: int, name: str, data: bytes, replace: bool, key: str = "") -> None:
    file = Landing(folder, name, key)
    try:
        file.open()
        file.cut(0)
        file.write(data)
        file.finish(0o600, None)
        file.place(replace)
    finally:
        file.close(keep=False)


def machine_id(state: Path) -> str:
    """A random id kept in the state, mixed with the system's so that cloned disks differ."""
    path, system = state / "bft" / "machine", b""
    if not path.exists():
        path.parent.mkdir(mode=0o700, exist_ok=True)
        with _folder(path.parent) as folder:
            made = f"{FORMAT} {os.urandom(16).hex()}\n".encode()
            with contextlib.suppress(FileExistsError):  # another node was first
                _write(folder, path.name, made, False, key=os.urandom(4).hex())
            sync_folder(folder)
    with contextlib.suppress(OSError):
        system = Path("/etc/machine-id").read_bytes()
    return hashlib.sha256(path.read_bytes() + system).hexdigest()[:32]


class LastSeen:
    """The major of a 1987 program's BFT on a line, kept in case this side is killed."""

    def __init__(self, state: Callable[[], Path], disk: Worker, side: str, line: str) -> None:
        self._state, self._disk, self._turn = state, disk, asyncio.Lock()
        self._name = f"{side}-{zlib.crc32(os.fsencode(line)):08x}.major"

    async def remember(self, major: int) -> None:
        """0 stands for none."""

        def write() -> None:
            (folder := self._state() / "bft").mkdir(mode=0o700, exist_ok=True)
            with _folder(folder) as fd:
                _write(fd, self._name, f"{FORMAT} {major}\n".encode(), True)

        async with self._turn:
            with contextlib.suppress(OSError, MowseError):
                await self._disk(write)

    async def recall(self) -> int:
        def read() -> int:
            version, major = map(int, (self._state() / "bft" / self._name).read_text().split())
            return major if version == FORMAT else 0

        async with self._turn:
            with contextlib.suppress(OSError, MowseError, ValueError):
                return await self._disk(read)
        return 0


class Store:
    """ID.json is a request, and ID.run shows that it has started. Sessions may share a store."""

    def __init__(self, state: Path, side: str) -> None:
        self.folder = state / "bft" / side

    def _open(self) -> contextlib.AbstractContextManager[int]:
        if not self.folder.is_dir():
            for folder in (self.folder.parent, self.folder):
                folder.mkdir(mode=0o700, exist_ok=True)
                with _folder(folder.parent) as parent:
                    sync_folder(parent)
        return _folder(self.folder)

    def path_of(self, job: Job, suffix: str) -> Path:
        return self.folder / f"{job.id}.{suffix}"

    def load(self, suffix: str = "json") -> tuple[list[Job], list[str]]:
        """The requests in the order of their turns, and what was wrong with any others."""
        jobs, complaints = [], []
        for path in self.folder.glob(f"*.{suffix}"):
            try:
                with path.open("rb") as file:
                    job = decode(file.read(MAX_FILE))
                if job and job.id != path.stem:
                    raise ValueError("it is under another request's name")
            except FileNotFoundError:
                continue
            except (OSError, ValueError) as error:
                aside = path.with_name(f"{path.stem}.{time.time_ns()}.damaged")
                with contextlib.suppress(OSError):
                    path = path.rename(aside)
                complaints.append(f"set aside a damaged queue file ({reason_of(error)}): {path}")
            else:
                if job:
                    jobs.append(job)
                else:
                    complaints.append(f"{path} is from a later mowse: upgrade to run it")
        return sorted(jobs, key=turn), complaints

    def set_aside(self) -> list[Path]:
        return sorted(self.folder.glob("*.damaged"))

    def add(self, jobs: list[Job]) -> list[Job]:
        """Give each an id. They are on the disk when this returns."""
        added = []
        try:
            with self._open() as folder:
                names = list_folder(folder)
                if sum(name.endswith(".json") for name in names) + len(jobs) > MAX_JOBS:
                    raise Refused(f"the queue holds {MAX_JOBS:,} requests: queue a folder (-r)")
                taken, now = {name.partition(".")[0] for name in names}, time.time_ns()
                for place, job in enumerate(jobs):
                    while (name := os.urandom(3).hex()) in taken:
                        continue
                    taken.add(name)
                    added.append(job._replace(id=name, queued=now + place))
                    _write(folder, f"{name}.json", encode(added[-1]), False)
                sync_folder(folder)
        except OSError as error:
            for job in added:
                self.path_of(job, "json").unlink(missing_ok=True)
            raise Refused(f"cannot write the queue in {self.folder}: {error.strerror}") from None
        return added

    def update(self, jobs: Iterable[Job]) -> None:
        with self._open() as folder:
            for job in jobs:
                _write(folder, f"{job.id}.json", encode(job), True)
            sync_folder(folder)

    def remove(self, job: Job) -> None:
        """A request with an error is kept among the last few failures."""
        with self._open() as folder:
            if job.error:
                with contextlib.suppress(OSError):  # the disk may be what is full
                    _write(folder, f"{job.id}.failed", encode(job), True)
                    failed = sorted(self.folder.glob("*.failed"), key=os.path.getmtime)
                    for old in failed[:-FAILURES_KEPT]:
                        old.unlink()
            for suffix in ("json", "run"):
                self.path_of(job, suffix).unlink(missing_ok=True)
            sync_folder(folder)

    def started(self, job: Job) -> bool:
        return self.path_of(job, "run").exists()


class Claim:
    """The right to run or remove a request, held as a lock on its ID.run."""

    def __init__(self, store: Store, job: Job) -> None:
        self._store, self._job, self._fd = store, job, -1
        self.again = False
        self.memo = b""  # what the last attempt wished the next to know

    def take(self) -> bool:
        """False if another session has the request, or has finished it."""
        path = self._store.path_of(self._job, "run")
        self.again = path.exists()
        self._fd = open_binary(path, os.O_RDWR | os.O_CREAT)
        if not lock_file(self._fd):
            return False
        if not self._store.path_of(self._job, "json").exists():
            path.unlink(missing_ok=True)
            return False
        self.memo = os.read(self._fd, 200)
        return True

    def remember(self, memo: bytes) -> None:
        os.ftruncate(self._fd, 0)
        os.lseek(self._fd, 0, os.SEEK_SET)
        os.write(self._fd, memo)

    def release(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
            self._fd = -1


def turn(job: Job) -> tuple[int, int]:
    return job.priority, job.queued
