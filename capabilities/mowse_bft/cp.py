"""`mowse cp`. It is timed from start to exit, so it imports next to nothing."""

from __future__ import annotations

import gc
import os
import sys
import time
from typing import Any

import click

from mowse import MowseError, UsageError, printable
from mowse_runtime import Client, is_terminal, session_options, write_blocking

from . import streams
from .units import Speed, counted, size_text, time_text

PLAIN_EVERY = 5.0  # seconds between lines of progress, where there is no terminal
INTERRUPTED, READER_LEFT = 130, 141  # as if by SIGINT and SIGPIPE


class Display:
    """A bar on a terminal; elsewhere, a plain line now and then."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar = is_terminal(2) and os.environ.get("TERM") != "dumb"
        self._speed = Speed()
        self._started = self._printed = time.monotonic()
        self._drawn = False

    def item(self, item: dict[str, Any]) -> None:
        if "note" in item:
            self.say(f"mowse: {printable(str(item['note']))}")
        elif not self._quiet:
            self._progress(printable(str(item["path"])), item["done"], item["total"])

    def _progress(self, path: str, done: int, total: int) -> None:
        now = time.monotonic()
        self._speed.note(now, done)
        text = self._speed.summary(done, total)
        if self._bar:
            self._draw(path, done / total if done <= total and total else 0, text)
        elif now - self._printed >= PLAIN_EVERY and done != total:
            self._printed = now
            self.say(f"{path}: {size_text(done)} of {size_text(total)}, {text}")

    def _draw(self, path: str, share: float, text: str) -> None:
        width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
        room = max(0, width - 34)
        name = path.rpartition("/")[2]
        name = name[: room // 2 if name.isascii() else room // 4]
        length = max(0, room - len(name) * (1 if name.isascii() else 2) - 4)
        bar = f"[{'#' * round(share * length):.<{length}}] " if length >= 5 else ""
        _overwrite(f"{name} {bar}{text}"[:width])
        self._drawn = True

    def clear(self) -> None:
        if self._drawn:
            _overwrite("")
            self._drawn = False

    def say(self, text: str) -> None:
        self.clear()
        click.echo(text, err=True)

    def finish(self, result: dict[str, int]) -> None:
        took, files = time.monotonic() - self._started, result["files"]
        text = f"{counted(files, 'file')} copied"
        if files:
            rate = size_text(result["bytes"] / max(took, 0.001))
            text += f", {size_text(result['bytes'])} in {time_text(took)} ({rate}/s)"
        if not self._quiet:
            self.say(text + (f"; {result['skipped']} unchanged" if result["skipped"] else ""))


def _overwrite(line: str) -> None:
    write_blocking(2, f"\r{line}\x1b[K".encode(sys.stderr.encoding, "replace"))


def _perform(client: Client, args: dict[str, Any], fd: int | None, display: Display) -> Any:
    """`fd` is the stream that stands for this side's file."""
    with client.start("bft.copy", {**args, "piped": fd is not None}) as call:
        if fd is not None and args["destination"].startswith(":"):
            streams.feed(call, fd)
        for item in call:
            if not isinstance(item, bytes):
                display.item(item)
            elif fd is not None:
                display.clear()
                streams.emit(fd, item)
        return call.result


def _copies(sources: list[str], destination: str) -> list[tuple[list[str], str, int | None]]:
    """The sources, destination and stream of each copy. A stream needs one to itself."""
    if not destination.startswith(":"):
        fd = streams.stream_of(destination, writing=True)
        return [(sources, streams.for_the_node(destination) if fd is None else destination, fd)]
    fds = [None if it.startswith(":") else streams.stream_of(it, writing=False) for it in sources]
    files = [streams.for_the_node(it) for it, fd in zip(sources, fds, strict=True) if fd is None]
    if len(files) < len(sources) > 1 and destination != ":":
        destination = destination.removesuffix("/") + "/"
    piped = [([it], destination, fd) for it, fd in zip(sources, fds, strict=True) if fd is not None]
    return [(files, destination, None), *piped] if files else [*piped]


@click.command()
@click.option("-r", "-R", "--recursive", is_flag=True, help="Copy folders, and links as links.")
@click.option("-H", "follow_named", is_flag=True, help="With -r, follow the links that you name.")
@click.option("-L", "--dereference", is_flag=True, help="With -r, follow all links.")
@click.option("-n", "--no-clobber", is_flag=True, help="Refuse to overwrite anything.")
@click.option(
    "--in-place",
    is_flag=True,
    help="Write into the old file, with no room for a second; also read and write block devices. "
    "If the copy is cut short, the file is neither the old one nor the new.",
)
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up after this long.")
@click.option("-q", "--quiet", is_flag=True, help="Show only errors.")
@session_options
@click.argument("paths", metavar="SRC... DEST", nargs=-1, required=True)
def cp(paths: tuple[str, ...], quiet: bool, session: str | None, **args: Any) -> None:
    """Copy files to or from the other side, and wait until they are on its disk.

    A leading : marks the other side, and : alone is its root. A - is standard input or output.
    Modes and times are kept. Only what has changed is sent, and an interrupted copy resumes when
    you repeat it.

    \b
    Example:
      mowse cp firmware.bin :/tmp/
      mowse cp -r :/var/log/ logs
      mowse cp ':core.*' .
      mowse cp :/proc/cpuinfo -
    """
    if len(paths) < 2:
        raise UsageError("give a destination too: : is the other side's root, and . this folder")
    named, every = args.pop("follow_named"), args.pop("dereference")
    args.update(cwd=os.getcwd(), follow="all" if every else "named" if named else "none")
    copies = _copies(list(paths[:-1]), paths[-1])  # before the socket takes a descriptor
    display, client = Display(quiet), Client(session)
    totals, failures = {"files": 0, "bytes": 0, "skipped": 0}, []
    try:
        for sources, destination, fd in copies:
            args.update(sources=sources, destination=destination)
            try:
                result = _perform(client, args, fd, display)
                totals = {key: count + result[key] for key, count in totals.items()}
            except MowseError as error:
                failures.append(error)
        for failure in failures[:-1]:
            display.item({"note": str(failure)})
        if failures:
            raise failures[-1]
        display.finish(totals)
    except KeyboardInterrupt:
        display.say("mowse: cancelled")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        sys.exit(READER_LEFT)
    finally:
        display.clear()
        gc.freeze()  # Python's last collection would add 20 ms to every copy
