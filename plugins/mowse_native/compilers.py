"""What turns the C sources into programs: ziglang, or a compiler of the user's."""

from __future__ import annotations

import asyncio
import importlib.util
import os
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

from mowse import MowseError, Pipe, printable
from mowse_runtime import signal_group, spawn_piped

from .cpus import Cpu

ZIGLANG = "ziglang>=0.17.1,<0.18"  # as in the extra
SMALL: tuple[str, ...] = ("-Os", "-ffunction-sections", "-fdata-sections")
SMALL += ("-fno-unwind-tables", "-fno-asynchronous-unwind-tables")
LANGUAGE = ("-std=c11", "-D_FILE_OFFSET_BITS=64")
LINKING = ("-s", "-Wl,--gc-sections")
# These are not given when linking, where they would cause another build of musl. zig turns a
# plain -Oz into -Os. With -flto the host is larger, and does not link for MIPS with no FPU.
ZIG_COMPILING: tuple[str, ...] = ("-Xclang", "-Oz", "-fno-jump-tables", "-g0", "-fno-pic")
ZIG_COMPILING += ("-fomit-frame-pointer", "-fno-unroll-loops", "-fno-vectorize")
ZIG_COMPILING += ("-fno-slp-vectorize", "-fno-stack-protector", "-DBYTEWISE_LIBC")
READ_SIZE = 64 << 10
MUSL_CREDITS = b"Authors/contributors include:"
NOTICE = b"\n\nThis program is mowse's native host. It includes parts of musl and of Zig.\n\n"


class CannotBuild(MowseError):
    """The text names the cause, and the way round it."""


class Compiler(NamedTuple):
    compile: tuple[str, ...]
    link: tuple[str, ...]
    notice: bytes = b""
    """The licences of what it links in."""


def find_ziglang() -> Path | None:
    spec = importlib.util.find_spec("ziglang")
    return Path(spec.origin).parent if spec and spec.origin else None


def install_command() -> str:
    """What adds the extra to this very installation. It leaves out mowse, which is not on PyPI."""
    prefix = Path(sys.prefix)
    if (prefix / "pipx_metadata.json").exists():
        return f"pipx inject {prefix.name} '{ZIGLANG}'"
    python = shlex.quote(sys.executable)
    if importlib.util.find_spec("pip"):
        return f"{python} -m pip install '{ZIGLANG}'"
    return f"uv pip install --python {python} '{ZIGLANG}'"


def zig(cpu: Cpu) -> Compiler:
    folder = find_ziglang()
    if not folder:
        raise CannotBuild(
            "the native host needs no Python, but must be built here, by the compiler in the "
            f"extra mowse[native]: run `{install_command()}`"
        )
    command = (str(folder / "zig"), "cc", "-target", cpu.target, f"-mcpu={cpu.model}", *SMALL)
    musl = (folder / "lib/libc/musl/COPYRIGHT").read_bytes().partition(MUSL_CREDITS)[0]
    return Compiler(
        (*command, *LANGUAGE, *ZIG_COMPILING),
        (*command, *LINKING, "-static"),
        NOTICE + musl + (folder / "LICENSE").read_bytes(),
    )


def own(command: str) -> Compiler:
    try:
        program, *options = shlex.split(command)
    except ValueError:  # an open quote, or no word at all
        raise CannotBuild(f"`compiler` in [plugin.native] is no command: {command!r}") from None
    path = os.path.abspath(os.path.expanduser(program)) if "/" in program else program
    words = (path, *SMALL, *options)
    return Compiler((*words, *LANGUAGE), (*words, *LINKING))


async def run(*words: str | Path, folder: Path) -> None:
    """Run a compiler. If this is cancelled, it ends too, with all that it has started."""
    argv = [os.fsencode(word) for word in words]
    env = {os.fsencode(name): os.fsencode(value) for name, value in os.environ.items()}
    try:
        process, (stdin, *outputs) = await spawn_piped(
            argv, cwd=folder, env=env, read_size=READ_SIZE
        )
    except OSError as error:
        raise CannotBuild(f"the compiler {words[0]} cannot be run: {error.strerror}") from None
    try:
        await stdin.close()
        output = b"".join(await asyncio.gather(*map(_read_to_end, outputs)))
        await process.wait()
    except asyncio.CancelledError:
        signal_group(process.pid, "KILL")
        await process.wait()
        raise
    finally:
        for pipe in outputs:
            await pipe.close()
    if process.returncode:
        lines = output.splitlines() or [b"it ended with status %d" % process.returncode]
        cause = next((line for line in lines if b"error" in line), lines[-1])
        raise CannotBuild(f"the native host did not compile: {printable(cause, 300)}")


async def _read_to_end(pipe: Pipe) -> bytes:
    whole = b""
    while data := await pipe.read():
        whole += data
    return whole
