"""One timed transfer by each tool. Each returns bytes a second, or 0 if it failed."""

from __future__ import annotations

import asyncio
import contextlib
import filecmp
import functools
import os
import socket
import subprocess
import termios
import time
from pathlib import Path
from typing import Any

from mowse_native import builds, cpus
from mowse_runtime.testing import LineSpec, Rig

from .rows import Row

CAP = 150.0
KERMIT = (
    "set delay 0, set flow-control none, set transfer mode manual, set file type binary, "
    "set file names literal, set receive pathnames relative, set file incomplete keep, "
    "set block-check 3, set retry 0, set transfer cancellation off, set prefixing none"
)


@functools.cache
def _native_program() -> bytes:
    """The build that a board with this machine's processor would be sent."""
    cpu = cpus.identify(b"", os.uname().machine)
    assert cpu, "the native host is not built for this processor"
    return asyncio.run(builds.obtain(cpu, "", lambda step: None)).host


def start_host(rig: Rig, native: bool, *words: str, **popen: Any) -> None:
    program = rig.folder / "mowse-host" if native else "mowse"
    if isinstance(program, Path):
        program.write_bytes(_native_program())
        program.chmod(0o700)
    rig.nodes["host"] = rig.spawn([program, "attach", *words], "host", **popen)


def join(rig: Rig, spec: LineSpec | None, native: bool = False) -> None:
    """Attach two nodes with default settings."""
    rig.extra_env["PYTHONDONTWRITEBYTECODE"] = ""  # as installed, with bytecode
    if spec:
        wire = rig.line(spec)
        rig.connect(wire.a)
        start_host(rig, native, str(wire.b))
    else:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(rig.folder / "line"))
            listener.listen()
            listener.settimeout(CAP)
            rig.connect(f"unix:{rig.folder}/line")
            with listener.accept()[0] as end:
                start_host(rig, native, stdin=end, stdout=end)
    rig.status()


def files_of(source: Path) -> dict[str, int]:
    paths = sorted(it for it in source.rglob("*") if it.is_file()) if source.is_dir() else [source]
    return {str(path.relative_to(source.parent)): path.stat().st_size for path in paths}


def rate(source: Path, out: Path, seconds: float) -> float:
    files = files_of(source)
    same = all(filecmp.cmp(source.parent / name, out / name, shallow=False) for name in files)
    return sum(files.values()) / seconds if same else 0.0


def mowse(row: Row, spec: LineSpec | None, source: Path, native: bool = False) -> float:
    """Timed from starting `mowse cp` to its exit: the data is then verified and on disk."""
    with Rig() as rig:
        join(rig, spec, native)
        began = time.monotonic()
        rig.mowse("cp", "-r", source, ":", timeout=CAP)
        return rate(source, rig.root("host"), time.monotonic() - began)


def zmodem(row: Row, spec: LineSpec | None, source: Path) -> float:
    send = ["sz", "-b", "-q", "-f", *row.sz.split(), *files_of(source)]
    return _peer(send, ["rz", "-b", "-q", *row.rz.split()], spec, source)


def kermit(row: Row, spec: LineSpec | None, source: Path) -> float:
    def command(action: str) -> list[str]:
        script = f"{KERMIT}, {row.kermit}, {action}, exit"
        return ["kermit", "-Y", "-H", "-q", *([] if spec else ["-l", "0"]), "-C", script]

    send = f"send {'/recursive ' if source.is_dir() else ''}{{{source.name}}}"
    return _peer(command(send), command("receive"), spec, source)


def _peer(send: list[str], receive: list[str], spec: LineSpec | None, source: Path) -> float:
    """Timed from starting the sender until each file has its size: no sync, no closing words."""
    with Rig() as rig:
        out, left = rig.root("host"), files_of(source)
        if spec:
            wire = rig.line(spec)
            a, b = (os.open(end, os.O_RDWR | os.O_NOCTTY) for end in (wire.a, wire.b))
        else:
            a, b = (end.detach() for end in socket.socketpair())

        def start(argv: list[str], fd: int, cwd: Path) -> subprocess.Popen[bytes]:
            rig.cleanup.callback(os.close, fd)
            leader = ["setsid", *(["-c"] if spec else [])]  # Kermit needs a controlling terminal
            process = rig.spawn([*leader, *argv], stdin=fd, stdout=fd, cwd=cwd)
            rig.cleanup.callback(process.kill)
            return process

        receiver = start(receive, b, out)
        time.sleep(0.7 + (spec.delay if spec else 0))
        if spec:
            termios.tcflush(a, termios.TCIFLUSH)  # its greeting came before anyone listened
        began = time.monotonic()
        start(send, a, source.parent)
        while left:
            time.sleep(0.01)
            gone = receiver.poll() is not None
            with contextlib.suppress(FileNotFoundError):
                while left and (out / (name := next(reversed(left)))).stat().st_size >= left[name]:
                    del left[name]
            if left and (gone or time.monotonic() - began > CAP):
                return 0.0
        return rate(source, out, time.monotonic() - began)
