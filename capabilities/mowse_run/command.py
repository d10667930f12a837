"""`mowse run`."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time

import click

from mowse import MowseError, printable
from mowse_runtime import (
    Client,
    ClientCall,
    SignalQueue,
    read_blocking,
    session_options,
    signal_status,
    suspend_process,
    write_blocking,
)

PASSED_ON = ("INT", "TERM", "HUP", "QUIT", "USR1", "USR2", "TSTP", "CONT")
DOUBLE_TAP = 1.0  # a second Ctrl-C within this many seconds gives up
CHUNK = 256 << 10


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("argv", metavar="-- CMD [ARG]...", nargs=-1, required=True)
@click.option("--timeout", type=float, metavar="SECONDS", help="End it after this long: exit 124.")
@click.option("-C", "--cwd", metavar="DIR", help="Run it there, not in the other side's root.")
@click.option("-e", "--env", metavar="NAME[=VALUE]", multiple=True, help="Set or pass a variable.")
@click.option("-n", "--no-stdin", is_flag=True, help="Give it no input, and read none here.")
@session_options
def run(
    argv: tuple[str, ...],
    timeout: float | None,
    cwd: str | None,
    env: tuple[str, ...],
    no_stdin: bool,
    session: str | None,
) -> None:
    """Run a command on the other side, with its input, output, signals and exit status here.

    The arguments arrive as given: no shell splits or expands them. Ctrl-C is passed on; a second
    within a second stops waiting, and the command is ended.

    \b
    Example:
      mowse run -- uname -a
      mowse run --timeout 60 -- sh -c 'dmesg | tail'
      tar c app | mowse run -C /opt -- tar x
    """
    client, tag = Client(session), os.urandom(8).hex()
    args = {
        "argv": [_portable(word) for word in argv],
        "cwd": _portable(cwd or ""),
        "env": dict(map(_variable, env)),
        "timeout": timeout,
        "stdin": not no_stdin and sys.stdin is not None,
        "tag": tag,
    }
    with client.start("run", args) as call:
        signals = _Signals(client, call, tag)
        if args["stdin"]:
            threading.Thread(target=_send_input, args=(call,), daemon=True).start()
        for item in call:
            if isinstance(item, bytes):
                _write(1 if item[0] == 1 else 2, memoryview(item)[1:])
            elif "note" in item:
                click.echo(f"mowse: {printable(item['note'])}", err=True)
            elif item.get("started"):
                signals.started = True
    sys.exit(call.result["status"])


def _portable(word: str) -> str:
    """The same bytes whatever the two sides' locales."""
    return os.fsencode(word).decode("utf-8", "surrogateescape")


def _variable(text: str) -> tuple[str, str]:
    name, given, value = text.partition("=")
    if not given and name not in os.environ:
        raise click.BadParameter(f"{name} is not set here: write {name}=VALUE", param_hint="--env")
    return _portable(name), _portable(value if given else os.environ[name])


def _send_input(call: ClientCall) -> None:
    with contextlib.suppress(MowseError):
        with contextlib.suppress(OSError):
            while data := read_blocking(0, CHUNK):
                call.send(data)
        call.send({"eof": True})


def _write(fd: int, data: memoryview) -> None:
    try:
        write_blocking(fd, data)
    except BrokenPipeError:
        sys.exit(signal_status("PIPE"))
    except OSError as error:
        raise MowseError(f"cannot write the command's output: {error.strerror}") from None


class _Signals:
    """Passes this process's signals on, except those that it was started ignoring.

    Make it before any other thread. It waits for them in a thread of its own, since a handler
    runs only once the main thread wakes, and that may be waiting for output that never comes.
    """

    def __init__(self, client: Client, call: ClientCall, tag: str) -> None:
        self.started = False
        self._client, self._call, self._tag = client, call, tag
        self._signals = SignalQueue(PASSED_ON)
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        interrupted = -DOUBLE_TAP
        while True:
            name = self._signals.take()
            if name == "INT":
                before, interrupted = interrupted, time.monotonic()
                if interrupted - before < DOUBLE_TAP:
                    os._exit(signal_status(name))
            if name == "TSTP":
                self._pass_on("STOP")  # with no terminal there, TSTP would be discarded
                suspend_process()
            elif self.started or name == "CONT":
                self._pass_on(name)
            else:
                os._exit(signal_status(name))

    def _pass_on(self, name: str) -> None:
        with contextlib.suppress(MowseError):
            if not self._client.invoke("run.signal", {"tag": self._tag, "signal": name}):
                threading.Thread(target=self._send_in_turn, args=(name,), daemon=True).start()

    def _send_in_turn(self, name: str) -> None:
        with contextlib.suppress(MowseError):
            self._call.send({"signal": name})
