"""A build for one processor: from the wheel of hosts, from the cache, or made now."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import hashlib
import importlib.util
import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from mowse_runtime import lock_file

from . import compilers
from .compilers import CannotBuild, Compiler
from .cpus import OTHER, Cpu
from .trimming import trimmed

HERE = Path(__file__).absolute().parent
PARTS = {
    "host": ("host/lib", "host/core", "host/posix", "host/services", "support"),
    "loader": ("loader",),
}
RECIPE = ("compilers.py", "cpus.py", "trimming.py")  # a change in these makes a new build too
PREBUILT = "mowse_native_hosts"
FORMAT = 1
KEPT = 4  # builds for each processor, since several installations share the cache
LOCK_POLL = 0.2

Tell = Callable[[str], None]


class Build(NamedTuple):
    host: bytes
    loader: bytes


def _sources(part: str, pattern: str) -> list[Path]:
    return sorted(path for folder in PARTS[part] for path in (HERE / folder).glob(pattern))


@functools.cache
def _source_digest() -> bytes:
    digest = hashlib.sha256()
    paths = [path for part in PARTS for path in _sources(part, "*.[ch]")]
    for path in (*paths, *(HERE / name for name in RECIPE)):
        digest.update(f"{path.relative_to(HERE).as_posix()}\0".encode() + path.read_bytes() + b"\0")
    return digest.digest()


def file_name(cpu: Cpu, compiler: str = "") -> str:
    """It differs whenever the sources do, so a stale build is never found."""
    digest = hashlib.sha256(_source_digest() + os.fsencode(compiler)).hexdigest()
    return f"{cpu.name}-v{FORMAT}-{digest[:16]}.zip"


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "mowse/native").absolute()


def prebuilt_folder() -> Path | None:
    spec = importlib.util.find_spec(PREBUILT)
    return Path(spec.origin).parent if spec and spec.origin else None


def read(path: Path) -> Build | None:
    """None if it is absent or damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:  # a size may be wrong
            return Build(*map(archive.read, Build._fields))
    except (OSError, KeyError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error):
        return None


def write(path: Path, build: Build) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, program in build._asdict().items():
            archive.writestr(zipfile.ZipInfo(name), program, zipfile.ZIP_DEFLATED)


async def obtain(cpu: Cpu, own_compiler: str, tell: Tell) -> Build:
    """`tell` is given each step, if it has to be built. Raises CannotBuild."""
    cpu = OTHER if own_compiler else cpu
    name, cache = file_name(cpu, own_compiler), cache_folder()
    for folder in (prebuilt_folder(), cache):
        if folder and (found := read(folder / name)):
            return found
    compiler = compilers.own(own_compiler) if own_compiler else compilers.zig(cpu)
    try:
        cache.mkdir(0o700, parents=True, exist_ok=True)
        async with _locked(cache / f"{cpu.name}.lock", tell):
            if found := read(cache / name):
                return found
            with _workshop(cache, cpu) as workshop:
                build = await _make(compiler, workshop, tell)
                write(workshop / name, build)
                os.replace(workshop / name, cache / name)
            for old in sorted(cache.glob(f"{cpu.name}-*.zip"), key=os.path.getmtime)[:-KEPT]:
                old.unlink()
            return build
    except OSError as error:
        raise CannotBuild(
            f"the native host cannot be built in {cache} ({error.strerror}): "
            "set XDG_CACHE_HOME to a writable folder"
        ) from None


@contextlib.asynccontextmanager
async def _locked(path: Path, tell: Tell) -> AsyncIterator[None]:
    """The system releases it if its holder is killed."""
    with path.open("a") as file:
        while not lock_file(file.fileno()):
            tell("waiting for another session, which is building it")
            await asyncio.sleep(LOCK_POLL)
        yield


@contextlib.contextmanager
def _workshop(cache: Path, cpu: Cpu) -> Iterator[Path]:
    """A new folder each time, since a killed session's compiler may still write in its old one."""
    prefix = f"{cpu.name}.building-"
    for abandoned in cache.glob(f"{prefix}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=cache, ignore_cleanup_errors=True) as made:
        yield Path(made)


async def _make(compiler: Compiler, workshop: Path, tell: Tell) -> Build:
    sources = [(part, source) for part in PARTS for source in _sources(part, "*.c")]
    # From a folder above its own, zig uses relative paths, and so would build musl once more.
    run = functools.partial(compilers.run, folder=workshop)
    objects: dict[str, list[Path]] = {part: [] for part in PARTS}
    for number, (part, source) in enumerate(sources):
        tell(f"compiling, {100 * number // len(sources)}%")
        objects[part].append(made := workshop / f"{number}.o")
        await run(*compiler.compile, "-I", HERE / "host", "-c", source, "-o", made)
    tell("linking; the first time, its C library takes a minute or two")
    for part in PARTS:
        await run(*compiler.link, *objects[part], "-o", workshop / part)
    host, loader = (trimmed((workshop / part).read_bytes()) for part in Build._fields)
    return Build(host + compiler.notice, loader)
