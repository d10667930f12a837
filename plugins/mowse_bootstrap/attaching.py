"""From a shell prompt to an attached host, of the first kind that can run there."""

from __future__ import annotations

import re
import shlex

from mowse import Line, MowseError, NotAttached, printable
from mowse_runtime import Node
from mowse_runtime.files import encode_name

from . import farplugins, prompts, python_host
from .console import Console, HostArrived
from .hosts import HostKind, Placed, Unsuitable, added_kinds
from .settings import Settings
from .shell import BareShell, open_shell
from .typist import VARIABLES, Typist

STILL_WORK = "`mowse cp` and `mowse run` still work, more slowly, through the shell"
START_TIME = 120.0  # a small board compiles for a long time, once
STARTING, FAILED = b"@starting@", b"mowse attach failed"
CTRL_A = 0x01  # QEMU's console, picocom and screen take it for their own
SENT_BEFORE = re.compile(r"/[a-z]+-[0-9a-f]{16}/bin/mowse\Z")
KIND_IN_VERSION = re.compile(r"the (\w+) host")


async def start_host(node: Node, console: Console) -> str:
    """Returns where the host came from. Raises MowseError, with the prompt back, if it fails."""
    typist = Typist(console)
    settings = node.settings(Settings)
    host, left_out = Placed("running"), dict[str, str]()
    kinds = _chosen_kinds(node, settings.host)
    try:
        await typist.find_shell()
        node.warn("starting the host from this shell")  # a step needs a status line to be seen
        async with open_shell(typist) as shell:
            console.step("starting the host: looking for mowse there")
            installed = await _is_installed(shell, settings.host)
            host = Placed("installed") if installed else await _place(node, shell, kinds)
            left_out = await farplugins.ask_host(shell, host, settings)
        console.step("starting the host: running `mowse attach`")
        await _launch(typist, host.folder, _options(node.line, settings))
    except HostArrived:
        pass
    finally:
        node.progress("bootstrap", "")
    try:
        await node.wait_attached(START_TIME)
    except NotAttached:
        raise NotAttached("the host started, but the link did not come up") from None
    for complaint in farplugins.complaints(node, settings, left_out):
        node.warn(complaint)
    return host.source


def _chosen_kinds(node: Node, choice: str) -> list[HostKind]:
    """The Python host, then the kinds that other plugins add."""
    kinds = [HostKind("python", python_host.place), *added_kinds(node)]
    if chosen := [kind for kind in kinds if choice in ("auto", kind.name)]:
        return chosen
    names = ", ".join(["auto", *(kind.name for kind in kinds)])
    raise MowseError(f"there is no kind of host named {choice!r}: --host takes one of {names}")


async def _is_installed(shell: BareShell, choice: str) -> bool:
    """Whether the far side has a `mowse` of its own, of the kind that was chosen."""
    path = await shell.ask("command -v mowse;:")
    if not path or SENT_BEFORE.search(path):
        return False
    if choice == "auto":
        return True
    first_line = 'mowse --version|{ read -r _l;printf %s "$_l";}'
    named = KIND_IN_VERSION.search(await shell.ask(first_line, START_TIME))
    return choice == (named[1] if named else "python")


async def _place(node: Node, shell: BareShell, kinds: list[HostKind]) -> Placed:
    reasons = []
    for kind in kinds:
        try:
            return await kind.place(node, shell)
        except Unsuitable as reason:
            reasons.append(str(reason))
    raise MowseError("; ".join([*reasons, STILL_WORK]))


def _options(line: Line, settings: Settings) -> list[str]:
    """The options on which the two ends must agree."""
    words = ["--baud", str(line.baud)]
    words += ["--profile", line.profile] if line.profile != "auto" else []
    words += ["--data-bits", "7"] if line.data_bits == 7 else []
    words += ["--flow", "soft"] if line.flow == "soft" else []
    words += ["--network"] if line.network else []
    words += [f"--escape={byte}" for byte in sorted({*line.escape, CTRL_A})]
    return [*words, *settings.options]


async def _launch(typist: Typist, folder: str | None, options: list[str]) -> None:
    """Raises HostArrived, which is what it is for, or MowseError."""
    console = typist.console
    path = f'PATH={shlex.quote(folder)}:"$PATH";export PATH;' if folder else ""
    if folder:  # not twice, when the same shell is attached again
        path = f"case $PATH in {shlex.quote(folder)}:*);;*){path}esac;"
    script = b":;unset %s;%secho %s;SHELL=${SHELL-} mowse attach %s||echo %s;: " % (
        b" ".join(VARIABLES),
        encode_name(path),
        STARTING,
        encode_name(shlex.join(options)),
        FAILED,
    )
    for _ in range(3):
        console.expect(STARTING, FAILED)
        await typist.run(script, subshell=False)
        if not await console.until(lambda heard: STARTING in heard, 2 * console.lag):
            await console.write(b"\r")
        limit = console.now() + START_TIME
        while console.now() < limit:
            if not await console.read(console.lag) and (
                FAILED in console.heard or prompts.looks_like_shell(console.heard)
            ):
                break
        if STARTING in console.heard:
            said = console.heard.partition(STARTING)[2].partition(FAILED)[0].strip()
            lines = said.splitlines() or [b"it said nothing"]
            raise MowseError(f"`mowse attach` failed there: {printable(lines[-1], 300)}")
        await typist.find_shell()
    raise MowseError("the shell there did not run `mowse attach`: type it yourself")
