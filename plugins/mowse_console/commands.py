"""`mowse console`."""

from __future__ import annotations

import json
import math
import os
import re
import sys
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mowse import MowseError, NoSuchCapability, Unsupported, printable
from mowse_runtime import Client, session_options, signal_status, write_blocking

if TYPE_CHECKING:
    from mowse_runtime import AsyncSession

T = TypeVar("T")
CANNOT_RUN, NOT_FOUND = 126, 127  # as a shell reports them
ESCAPES = {b"r": b"\r", b"n": b"\n", b"t": b"\t", b"e": b"\x1b", b"\\": b"\\"}
ON_OFF = click.Choice(["on", "off"], case_sensitive=False)


def _timeout(default: float, text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "-t",
        "--timeout",
        type=float,
        default=default,
        metavar="SECONDS",
        callback=lambda _context, _option, seconds: None if seconds == math.inf else seconds,
        help=f"{text}  [{default:g}; inf is for ever]",
    )


def _with_session(name: str | None, work: Callable[[AsyncSession], Awaitable[T]]) -> T:
    import asyncio

    from mowse_runtime import AsyncSession

    async def main() -> T:
        async with AsyncSession.join(name) as session:
            return await work(session)

    try:
        return asyncio.run(main())
    except KeyboardInterrupt:
        sys.exit(signal_status("INT"))


def _invoke(session: str | None, operation: str, **args: Any) -> Any:
    try:
        return Client(session).invoke(operation, args)
    except NoSuchCapability:
        raise Unsupported("only a workstation with the console plugin can do this") from None


def unescaped(text: bytes) -> bytes:
    def key(found: re.Match[bytes]) -> bytes:
        if found[1] in ESCAPES:
            return ESCAPES[found[1]]
        if len(found[1]) == len("x00"):
            return bytes([int(found[1][1:], 16)])
        raise click.UsageError(
            f"{printable(found[0])} is no escape: there are \\r, \\n, \\t, \\e, \\xHH and \\\\"
        )

    return re.sub(rb"(?s)\\(x[0-9a-fA-F]{2}|.?)", key, text)


@click.group()
def console() -> None:
    """Script a running session's console: the plain one, or the attached host's shell.

    \b
    Example:
      mowse console pulse dtr
      mowse console expect 'login: ' --timeout 60
      mowse console type root
    """


@console.command()
@click.argument("regex")
@_timeout(30, "Exit with status 1 after this long.")
@click.option("-a", "--all", "whole", is_flag=True, help="Print what came before the match too.")
@click.option("-q", "--quiet", is_flag=True, help="Print nothing.")
@session_options
def expect(
    regex: str, timeout: float | None, whole: bool, quiet: bool, session: str | None
) -> None:
    """Wait for output that matches REGEX, and print the match.

    It searches from where the last expect or read ended, so the output may have come already.

    \b
    Example:
      mowse console expect 'login: ' --timeout 60
    """
    match = _with_session(session, lambda board: board.expect(regex, timeout))
    if not quiet:
        text = match.string[: match.end()] if whole else match[0]
        write_blocking(1, text.removesuffix("\n").encode(errors="surrogateescape") + b"\n")


@console.command("type")
@click.argument("text", default="")
@click.option("-n", "--no-enter", is_flag=True, help="Do not press Return afterwards.")
@click.option("-e", "--escapes", is_flag=True, help=r"Read \r, \n, \t, \e and \xHH in TEXT.")
@click.option("--stdin", is_flag=True, help="Type standard input, which no process list shows.")
@_timeout(30, "Give up if other work has the console for this long.")
@session_options
def type_line(
    text: str,
    no_enter: bool,
    escapes: bool,
    stdin: bool,
    timeout: float | None,
    session: str | None,
) -> None:
    """Type TEXT, and press Return.

    \b
    Example:
      mowse console type 'uname -r'
      mowse console type -ne '\\x03'
    """
    if stdin and text:
        raise click.UsageError("give TEXT or --stdin, not both")
    keys = os.fsencode(text)
    if stdin:
        keys = b"\r".join(sys.stdin.buffer.read().splitlines())
    keys = unescaped(keys) if escapes else keys
    _with_session(session, lambda board: board.type(keys, enter=not no_enter, timeout=timeout))


@console.command()
@_timeout(0, "Wait this long if there is none yet.")
@session_options
def read(timeout: float | None, session: str | None) -> None:
    """Print the output that no expect or read has consumed yet.

    \b
    Example:
      mowse console read > /dev/null    # so that the next expect sees only new output
    """
    write_blocking(1, _with_session(session, lambda board: board.read(timeout)))


@console.command()
@_timeout(30, "Exit with status 1 after this long.")
@session_options
def wait(timeout: float | None, session: str | None) -> None:
    """Wait until --login has reached a shell, or --stop-autoboot a boot loader.

    \b
    Example:
      mowse console wait --timeout 120 && mowse run -- uname -r
    """
    reached = _with_session(session, lambda board: board.wait_prompt(timeout))
    if not reached:
        raise MowseError("the session has neither --login nor --stop-autoboot: use expect")
    click.echo(reached)


@console.command("break")
@session_options
def send_break(session: str | None) -> None:
    """Send a break, or interrupt the attached host's shell.

    \b
    Example:
      mowse console break && mowse console type -n h    # SysRq's help
    """
    _with_session(session, lambda board: board.send_break())


@console.command()
@click.argument("line", type=click.Choice(["dtr", "rts"], case_sensitive=False))
@click.option("--seconds", type=float, default=0.1, help="How long it lasts.  [0.1]")
@session_options
def pulse(line: str, seconds: float, session: str | None) -> None:
    """Invert DTR or RTS for a moment, as to reset a board.

    \b
    Example:
      mowse console pulse dtr --seconds 0.5
    """
    _with_session(session, lambda board: board.pulse(line, seconds))


@console.command()
@click.option("--dtr", type=ON_OFF, help="Set DTR.")
@click.option("--rts", type=ON_OFF, help="Set RTS.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@session_options
def lines(as_json: bool, session: str | None, **given: str | None) -> None:
    """Show the modem lines, after setting any that are given.

    \b
    Example:
      mowse console lines --rts off
    """
    wanted = {name: state == "on" for name, state in given.items() if state}
    found = _invoke(session, "console.lines", **wanted)
    words = "  ".join(f"{name} {'on' if on else 'off'}" for name, on in found.items())
    click.echo(json.dumps(found) if as_json else words)


@console.command()
@click.argument("baud", type=int, required=False)
@click.option("-d", "--data-bits", type=int, metavar="7|8", help="Data bits.")
@click.option("-p", "--parity", metavar="none|even|odd|mark|space", help="Parity.")
@click.option("-s", "--stop-bits", type=int, metavar="1|2", help="Stop bits.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@session_options
def speed(as_json: bool, session: str | None, **wanted: Any) -> None:
    """Show the port's speed and framing, after changing any that are given.

    \b
    Example:
      mowse console speed 9600 -d 7 -p even
    """
    now = _invoke(session, "console.speed", **wanted)
    words = f"{now['baud']} {now['data_bits']}{now['parity'][0].upper()}{now['stop_bits']}"
    click.echo(json.dumps(now) if as_json else words)


@console.command(context_settings={"allow_interspersed_args": False})
@click.argument("command", metavar="-- CMD...", nargs=-1, required=True)
@session_options
def lend(command: tuple[str, ...], session: str | None) -> None:
    """Hand the port to a program, take it back, and exit with the program's status.

    In CMD, {port}, {address} and {baud} are filled in. It also gets them as $MOWSE_PORT,
    $MOWSE_ADDRESS and $MOWSE_BAUD.

    \b
    Example:
      mowse console lend -- esptool --port {port} write-flash 0 app.bin
      mowse console lend -- gdb vmlinux -ex 'target remote {address}'
    """
    from . import password

    password.from_environment()  # so that the program does not inherit it
    with Client(session).start("console.lend", {"borrower": os.path.basename(command[0])}) as call:
        items = (item for item in call if isinstance(item, dict))
        while "note" in (names := next(items)):
            _say(names["note"])
        status = _run_borrower(command, names, call.fileno())
        try:
            call.send({"done": True})
            list(items)
        except MowseError as error:
            _say(str(error))
    sys.exit(status)


def _run_borrower(command: tuple[str, ...], names: dict[str, str], loan: int) -> int:
    from mowse_runtime import run_in_foreground

    from .lending import filled, variables

    argv = [filled(word, names) for word in command]
    try:
        return run_in_foreground(argv, {**os.environ, **variables(names)}, loan)
    except OSError as error:
        _say(f"cannot run {printable(argv[0])}: {error.strerror}")
        return NOT_FOUND if isinstance(error, FileNotFoundError) else CANNOT_RUN


def _say(text: str) -> None:
    click.echo(f"mowse: {text}", err=True)
