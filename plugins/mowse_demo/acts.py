"""The demo with a person at the keys, and without."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import statistics
import time

import click

from mowse import MowseError
from mowse_runtime import set_window_size

from .stage import LINE, PATIENCE, Copy, Stage

LONG_FILE, SHORT_FILE = 400_000, 80_000
PAUSE = 0.25  # between the commands that the demo types
SETTING = (
    "A workstation and a host, as two processes on an emulated serial line:\n"
    f"{LINE.baud} baud, with about one bit in {1 / LINE.ber:,.0f} flipped."
)
NATIVE = "The far side has a shell and no Python, so it is first sent the native host."
WELCOME = f"""
Below is the host's shell: a real one, on this machine, in a temporary folder.
Behind it, firmware.bin takes about {LONG_FILE * LINE.byte_time:.0f} s to cross the same line. Try:

  ls -lA          watch the file arrive (or try top, less or vi)
  mowse status    see the link, and the damage that it has repaired
  exit            end the demo, and compare the hashes
"""


def choose_host(stage: Stage, kind: str) -> None:
    try:
        if kind != "python":
            stage.choose_native(click.echo)
    except MowseError as error:
        if kind == "native":
            raise MowseError(f"the demo cannot use the native host: {error}") from None
        click.echo(f"This is the Python host, not the native one: {error}")


def _introduce(stage: Stage) -> None:
    click.echo(f"{SETTING}\n{NATIVE}" if stage.native else SETTING)


def interactive(stage: Stage) -> None:
    _introduce(stage)
    click.echo(WELCOME)
    stage.start(stdin=None, stdout=None)
    workstation, copy = stage.nodes["workstation"], None
    try:
        stage.wait_attached()
        copy = Copy(stage, "firmware.bin", LONG_FILE, "host")
    except MowseError:
        if all(node.poll() != 0 for node in stage.nodes.values()):  # the user has not just quit
            raise
    while stage.running and stage.attached:
        time.sleep(0.1)
    workstation.terminate()
    workstation.wait()
    click.echo()
    if copy is None or copy.moving or copy.cut_short:
        click.echo("The demo ended before firmware.bin had arrived.")
    else:
        click.echo(copy.verdict())
    click.echo(_noise(stage))
    # Our own TERM kills a workstation that was already on its way out.
    if any(node.poll() not in (None, 0, -signal.SIGTERM) for node in stage.nodes.values()):
        raise stage.failure("one side of the demo failed")
    click.echo("For a real line: mowse connect /dev/ttyUSB0")


def batch(stage: Stage) -> None:
    _introduce(stage)
    typist, began = Typist(stage), time.monotonic()
    profile = stage.wait_attached()
    click.echo(f"Attached after {time.monotonic() - began:.1f} s, on the {profile} profile.")
    typist.expect(b"host$")
    idle = [typist.run_command() for _ in range(3)]
    click.echo("Copying a file each way at once, while typing commands at the host's shell...\n")
    copies = [
        Copy(stage, "firmware.bin", SHORT_FILE, "host"),
        Copy(stage, "capture.bin", SHORT_FILE, "workstation"),
    ]
    busy, limit = [typist.run_command()], time.monotonic() + PATIENCE
    while any(copy.moving for copy in copies):
        if time.monotonic() > limit:
            raise stage.failure(f"the files were still moving after {PATIENCE:g} s")
        busy.append(typist.run_command())
        time.sleep(PAUSE)
    for copy in copies:
        click.echo(copy.verdict())
    usual, slowest, quiet = statistics.median(busy), max(busy), statistics.median(idle)
    click.echo(
        f"{len(busy)} commands ran meanwhile, each with the right answer\n"
        f"  from typing to answer: median {usual * 1000:.0f} ms, slowest {slowest * 1000:.0f} ms "
        f"({quiet * 1000:.0f} ms on the idle line)"
    )
    click.echo(_noise(stage))


def _noise(stage: Stage) -> str:
    carried = sum(stage.wire.sent.values())
    return f"The line carried {carried:,} bytes, and flipped {stage.bits_flipped()} bits."


class Typist:
    """Starts the stage with the workstation on a pty, and sits at it."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._commands = stage, 0
        self._pty, terminal = os.openpty()
        stage.cleanup.callback(os.close, self._pty)
        set_window_size(self._pty, 24, 80)
        try:
            stage.start(stdin=terminal, stdout=terminal, start_new_session=True)
        finally:
            os.close(terminal)

    def run_command(self) -> float:
        """Have the shell do a sum whose answer is not in the echo. Returns the seconds taken."""
        self._commands += 1
        began = time.monotonic()
        os.write(self._pty, b"echo =$((%d*7))=\r" % self._commands)
        self.expect(b"=%d=" % (self._commands * 7))
        return time.monotonic() - began

    def expect(self, wanted: bytes) -> None:
        shown, limit = b"", time.monotonic() + PATIENCE
        while wanted not in shown:
            if time.monotonic() > limit or not self._stage.running:
                raise self._stage.failure("the host's shell did not answer")
            if select.select([self._pty], [], [], 0.1)[0]:
                with contextlib.suppress(OSError):  # the workstation has gone
                    shown = shown[-len(wanted) :] + os.read(self._pty, 4096)
