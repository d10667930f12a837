"""Whatever a console prints while it is scripted, and whatever `console type -e` is given."""

import contextlib
import re

import click

from mowse_console.commands import unescaped
from mowse_console.password import Mask
from mowse_console.screen import Screen
from mowse_runtime.session.matching import UNSEEN, search

PASSWORD = b"hunter2"
SEEDS = [
    b"board login: [    5.100000] eth0: up\r\n",
    b"hunt[    9.000000] usb\r\ner2\r\nsh: hunter2: not found\r\n",
    b"\x1b[32m\xc3\xa9\x1b[m\r\nroot@board:~# \x1b[6n",
    rb"a\x03\r\\",
]


def run(data):
    screen = Screen()
    assert screen.feed(data) == data and screen.prompt and "\n" not in screen.line
    mask, half = Mask(PASSWORD, b""), len(data) // 2
    shown = mask.feed(data[:half]) + mask.feed(data[half:] + PASSWORD) + mask.flush()
    assert PASSWORD not in shown and shown.count(b"\n") == data.count(b"\n")
    if found := search(re.compile(r"(?s).*[a-z]"), data):
        assert data[: found[1]].endswith(found[0][0][-1].encode())
        assert not re.search(rb"[a-z]", UNSEEN.sub(b"", data[found[1] :]))
    with contextlib.suppress(click.UsageError):
        assert len(unescaped(data)) <= len(data)
    assert unescaped(data.replace(b"\\", b"\\\\")) == data
