"""`mowse send` and `mowse receive`."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import click

from mowse import printable
from mowse_runtime import Client, is_terminal, session_options, signal_status, write_blocking

from .summary import summary

PLAIN_EVERY = 5.0  # seconds between lines of progress, where there is no terminal
CLEAR_LINE = "\r\x1b[K"


class Progress:
    def __init__(self, quiet: bool) -> None:
        self._quiet, self._printed = quiet, time.monotonic()
        self._clear = CLEAR_LINE if is_terminal(2) else ""

    def say(self, text: str, end: str = "\n") -> None:
        write_blocking(2, (self._clear + text + end).encode(sys.stderr.encoding, "replace"))

    def item(self, item: dict[str, Any] | bytes) -> None:
        if isinstance(item, bytes) or self._quiet:
            return
        if "note" in item:
            self.say(f"mowse: {printable(item['note'])}")
            return
        text = f"{printable(item['path'], 40)}: {item['done']:,} of {item['total']:,} bytes"
        if self._clear:
            self.say(text, end="")
        elif time.monotonic() - self._printed >= PLAIN_EVERY:
            self._printed = time.monotonic()
            self.say(text)


def _transfer(operation: str, session: str | None, quiet: bool, **args: Any) -> None:
    progress = Progress(quiet)
    try:
        result = Client(session).invoke(operation, args, progress.item)
    except KeyboardInterrupt:
        progress.say("mowse: cancelled")
        sys.exit(signal_status("INT"))
    finally:
        progress.say("", end="")
    if not quiet:
        progress.say(summary(result))


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    protocols = click.Choice(["auto", "xmodem", "xmodem-1k", "ymodem", "zmodem"], False)
    for option in (
        session_options,
        click.option("-q", "--quiet", is_flag=True, help="Show only errors."),
        click.option("--start", default="", metavar="CMD", help="Type this at the console first."),
        click.option("-p", "--protocol", type=protocols, default="auto", help="Default: auto."),
    ):
        command = option(command)
    return command


@click.command()
@_shared_options
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
def send(files: tuple[str, ...], **options: Any) -> None:
    """Send files by XMODEM, YMODEM or ZMODEM to a program that waits on the plain console.

    The protocol is the one that the receiver asks for. Nothing is typed until it does ask.

    \b
    Example:
      mowse send --start rz notes.txt app.bin
      mowse send --protocol xmodem firmware.bin
    """
    _transfer("modem.send", paths=[os.path.abspath(file) for file in files], **options)


@click.command()
@_shared_options
@click.option("-y", "--overwrite", is_flag=True, help="Replace files that exist.")
@click.argument("path", metavar="[FOLDER]", required=False)
def receive(path: str | None, **options: Any) -> None:
    """Receive files by ZMODEM, or by the --protocol given, from a program on the plain console.

    They go into FOLDER, by default the session's root. XMODEM carries no name, so with that, give
    the file's name in place of FOLDER.

    \b
    Example:
      mowse receive --start 'sz /var/log/messages' .
      mowse receive --protocol xmodem dump.bin
    """
    _transfer("modem.receive", path=os.path.abspath(path) if path else "", **options)
