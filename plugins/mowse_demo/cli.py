"""`mowse demo`."""

from __future__ import annotations

import os
import signal
import sys

import click

from mowse_runtime import CommandContext

ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@click.command()
@click.option("--batch", is_flag=True, help="Run by itself and report, even on a terminal.")
@click.option(
    "--host",
    type=click.Choice(["auto", "native", "python"]),
    default="auto",
    help="The far side's host. The default is the native one, where it can be built.",
)
@click.pass_obj
def demo(context: CommandContext, batch: bool, host: str) -> None:
    """Run a workstation and a host on an emulated noisy serial line. No hardware is needed.

    On a terminal you get the host's shell, while a file moves behind it. Otherwise the demo types
    commands itself while a file moves each way, compares hashes and prints what it measured.
    On Linux, with a C compiler or the extra `native`, the far side has a shell and no Python.
    Both sides work in a temporary folder, which is removed at the end.

    \b
    Example:
      mowse demo
      mowse demo --batch
    """
    from . import acts
    from .stage import Stage

    for number in ENDINGS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _leave)
    act = acts.interactive if os.isatty(0) and os.isatty(1) and not batch else acts.batch
    with Stage([plugin.name for plugin in context.plugins.loaded()]) as stage:
        try:
            acts.choose_host(stage, host)
            act(stage)
        finally:
            _stay()


def _leave(number: int, _: object) -> None:
    _stay()
    sys.exit(128 + number)


def _stay() -> None:
    """Let nothing interrupt the clearing up."""
    for number in ENDINGS:
        signal.signal(number, signal.SIG_IGN)
