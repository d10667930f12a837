"""Joining this process's input, output and signals to a command on the other side."""

from __future__ import annotations

import contextlib
import os
import re
import threading
import time
from collections.abc import Callable
from typing import Any

from mowse import MowseError, printable
from mowse_runtime import (
    Client,
    ClientCall,
    SignalQueue,
    is_terminal,
    raw_keyboard,
    read_blocking,
    signal_status,
    suspend_process,
    window_size,
    write_blocking,
)

PASSED_ON = ("INT", "TERM", "HUP", "QUIT", "USR1", "USR2", "TSTP", "CONT")
DOUBLE_TAP = 1.0  # a second Ctrl-C within this many seconds gives up
CHUNK = 256 << 10
GIVE_UP = re.compile(rb"\r~\.")  # as in ssh; on a terminal, Ctrl-C is only another key


def portable(word: str) -> str:
    """The same bytes whatever the two sides' locales."""
    return os.fsencode(word).decode("utf-8", "surrogateescape")


def relay(client: Client, args: dict[str, Any]) -> int:
    """Run the command that the `run` operation's arguments describe. Returns its exit status."""
    tag = os.urandom(8).hex()
    at_keyboard = bool(args.get("terminal")) and args["stdin"] and is_terminal(0)
    with client.start("run", args | {"tag": tag}) as call, contextlib.ExitStack() as keyboard:

        def give_up(signal: str) -> None:
            keyboard.close()
            os._exit(signal_status(signal))

        signals = _Signals(client, call, tag, give_up, resizes=bool(args.get("terminal")))
        if args["stdin"] and not at_keyboard:
            _in_background(_send_input, call, None)
        for item in call:
            if isinstance(item, bytes):
                if not _write(1 if item[0] == 1 else 2, memoryview(item)[1:]):
                    return signal_status("PIPE")
            elif "note" in item:
                end = "\r\n" if at_keyboard and is_terminal(2) else "\n"
                _write(2, f"mowse: {printable(item['note'])}{end}".encode(errors="replace"))
            elif item.get("started"):
                signals.started = True
                if at_keyboard:
                    keyboard.enter_context(raw_keyboard())
                    _in_background(_send_input, call, give_up)
    return int(call.result["status"])


def _in_background(work: Callable[..., None], *args: object) -> None:
    threading.Thread(target=work, args=args, daemon=True).start()


def _send_input(call: ClientCall, give_up: Callable[[str], None] | None) -> None:
    latest = b"\r"
    with contextlib.suppress(MowseError):
        with contextlib.suppress(OSError):
            while data := read_blocking(0, CHUNK):
                if give_up and GIVE_UP.search(latest := latest[-2:] + data):
                    give_up("INT")
                call.send(data)
        call.send({"eof": True})


def _write(fd: int, data: bytes | memoryview) -> bool:
    """False means that the reader has gone."""
    try:
        write_blocking(fd, data)
    except BrokenPipeError:
        return False
    except OSError as error:
        raise MowseError(f"cannot write the command's output: {error.strerror}") from None
    return True


class _Signals:
    """Passes this process's signals on, except those that it was started ignoring.

    Make it before any other thread. It waits for them in a thread of its own, since a handler
    runs only once the main thread wakes, and that may be waiting for output that never comes.
    """

    def __init__(
        self,
        client: Client,
        call: ClientCall,
        tag: str,
        give_up: Callable[[str], None],
        resizes: bool,
    ) -> None:
        self.started = False
        self._client, self._call, self._tag, self._give_up = client, call, tag, give_up
        self._signals = SignalQueue((*PASSED_ON, "WINCH") if resizes else PASSED_ON)
        _in_background(self._watch)

    def _watch(self) -> None:
        interrupted = -DOUBLE_TAP
        while True:
            name = self._signals.take()
            if name == "INT":
                before, interrupted = interrupted, time.monotonic()
                if interrupted - before < DOUBLE_TAP:
                    self._give_up(name)
            if name == "WINCH":
                _in_background(self._send_in_turn, {"window": window_size(0)})
            elif name == "TSTP":
                self._pass_on("STOP")  # with no terminal there, TSTP would be discarded
                suspend_process()
            elif self.started or name == "CONT":
                self._pass_on(name)
            else:
                self._give_up(name)

    def _pass_on(self, name: str) -> None:
        with contextlib.suppress(MowseError):
            if not self._client.invoke("run.signal", {"tag": self._tag, "signal": name}):
                _in_background(self._send_in_turn, {"signal": name})

    def _send_in_turn(self, item: dict[str, Any]) -> None:
        with contextlib.suppress(MowseError):
            self._call.send(item)
