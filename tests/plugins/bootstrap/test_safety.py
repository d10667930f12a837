"""A board that logs, crashes and boots: none of that is hidden, and none of it is typed at."""

import itertools
import random
import re
import sys
import threading
import time

import pytest

from mowse import MowseError
from mowse_runtime.testing import LineSpec, wait_for
from mowse_runtime.testing.noise import Noise
from tests.plugins.bootstrap.boards import KERNEL_LINES, USUAL, Board, system_python

DATA = random.Random(1).randbytes(60_000)
PANIC = "sysrq: Trigger a crash\nKernel panic - not syncing: sysrq triggered crash\nRBP: 00ff\n"
BOOT = """import os, select, sys, time, tty
tty.setraw(0)
def show(text, pause):
    os.write(1, text.encode())
    while select.select([0], [], [], pause)[0]:
        with open("typed", "ab") as log:
            log.write(os.read(0, 999))
"""
U_BOOT = """show("\\r\\n\\r\\nU-Boot 2023.01\\r\\n\\r\\nDRAM:  128 MiB\\r\\n", 0.4)
show("Hit any key to stop autoboot:  2 ", 1)
show("\\b\\b\\b 1 ", 1)
show("\\r\\nLoading: #### ", 0.1)
show("\\r\\nStarting kernel ...\\r\\n\\r\\n", 1.5)
show("[    1.5] clocksource: 100%\\r\\n\\r\\nboard login: ", 600)
"""


def booting(script):
    return [sys.executable, "-ISc", BOOT + script]


def typed(board):
    path = board.root / "typed"
    return path.read_bytes() if path.exists() else b""


@pytest.fixture
def logging_kernel(monkeypatch):
    """Once `lines` is not empty, puts one into the board's output after every so many bytes."""
    lines, rng, begin = [], random.Random(2), Noise.__init__

    def inserting(data):
        out = b""
        for at in range(0, len(data), 50):
            part, cut = data[at : at + 50], rng.randrange(50)
            if lines and cut < len(part) and part[cut] != 10 and rng.random() < 0.05:
                part = part[:cut] + lines.pop(0).encode() + b"\r\n" + part[cut:]
            out += part
        return out

    def start(noise, spec, direction):
        begin(noise, spec, direction)
        if direction == "ba":
            noise.rewrite = inserting

    monkeypatch.setattr(Noise, "__init__", start)
    return lines


@pytest.mark.parametrize("tools", [USUAL, set(USUAL) - {"stty"}], ids=["no echo", "echo"])
def test_kernel_lines_inside_our_traffic_are_shown_whole_and_in_order(
    mowse_rig, logging_kernel, tools
):
    board = Board(mowse_rig, tools=tools).connect()
    board.run("sh", "-c", ":")
    lines = [f"{line} {n}" for n, line in zip(range(60), itertools.cycle(KERNEL_LINES))]
    logging_kernel += lines
    (board.here / "out").write_bytes(DATA)
    board.copy("out", ":")
    board.copy(":out", "back")
    assert (board.here / "back").read_bytes() == DATA
    assert not logging_kernel
    shown = [line.removeprefix("board$ ") for line in board.shown().splitlines()]
    shown = [line for line in shown if line.strip()]
    assert len(shown) == len(lines), [line for line in shown if line not in lines]
    assert [line[-len(wanted) :] for line, wanted in zip(shown, lines, strict=True)] == lines
    # Where a line editor is drawing, a few characters of ours may be left in front.
    assert len("".join(shown)) - len("".join(lines)) < 40


def test_a_command_works_under_a_flood_of_lines_however_short(mowse_rig):
    board, stop, said = Board(mowse_rig, spec=LineSpec()).connect(), threading.Event(), []
    board.run("sh", "-c", ":")

    def flood():
        while not stop.wait(0.01):
            said.append(f"[ {len(said)}.5] flood" if len(said) % 2 else f"flood {len(said)}")
            board.say(said[-1] + "\n")

    flooding = threading.Thread(target=flood)
    flooding.start()
    try:
        for _ in range(2):
            assert board.run("sh", "-c", "echo fine")[:2] == (0, b"fine\n")
    finally:
        stop.set()
        flooding.join()
    wait_for(lambda: said[-1] in board.shown())
    assert re.findall(r"\[ \d+\.5\] flood|flood \d+", board.shown()) == said
    assert "\\40" not in board.shown()


@pytest.mark.parametrize("work", ["store", "fetch", "run", "attach"])
def test_after_a_crash_all_is_shown_and_nothing_is_typed_into_the_boot(mowse_rig, work):
    links = {"python3": system_python()} if work == "attach" else {}
    board = Board(mowse_rig, spec=LineSpec(baud=460800), **links).connect()
    for folder in (board.here, board.root):
        (folder / "big").write_bytes(random.Random(3).randbytes(3 << 20))
    name, args = {
        "store": ("bare.copy", {"sources": [str(board.here / "big")], "destination": ":new"}),
        "fetch": ("bare.copy", {"sources": [":big"], "destination": str(board.here / "new")}),
        "run": ("bare.run", {"argv": ["sh", "-c", "while :; do printf %999s; sleep 0.1; done"]}),
        "attach": ("bootstrap.attach", {}),
    }[work]
    with board.client.start(name, args) as call:
        wait_for(lambda: sum(board.line.sent.values()) > (20_000 if work == "run" else 40_000), 120)
        board.reset()
        board.say(PANIC)
        board.boot(booting(f'time.sleep(0.6); tty.setraw(0); show("", 0)\n{U_BOOT}'))
        with pytest.raises(MowseError, match="shell has gone"):
            list(call)
    wait_for(lambda: "board login: " in board.shown())
    assert typed(board) == b""
    text = board.shown().replace("\r", "")
    assert PANIC in text
    assert "U-Boot 2023.01\n\nDRAM:  128 MiB\nHit any key to stop autoboot:  2 " in text


def test_the_users_key_stops_a_boot_that_nobody_knows(mowse_rig):
    board = Board(mowse_rig)
    terminal = board.connect_terminal()
    with board.client.start("bare.run", {"argv": ["sh", "-c", "echo; sleep 60"]}) as call:
        next(item for item in call if isinstance(item, bytes))
        board.reset()
        board.boot(booting('time.sleep(1); tty.setraw(0); show("Acme ROM, 3 seconds ", 60)'))
        terminal.expect("Acme ROM, 3 seconds ")
        terminal.send("x")
        wait_for(lambda: typed(board))
    assert typed(board) == b"x"


def test_attach_waits_through_a_boot_and_a_login_and_says_what_for(mowse_rig):
    board = Board(
        mowse_rig, booting(f'show("", 0)\nwhile not os.path.exists("on"): show("", .01)\n{U_BOOT}')
    )
    options = ("--attach", "--host", "python", "--config", _never_waking(mowse_rig))
    mowse_rig.connect(board.line.a, *options)
    wait_for(lambda: "does not answer" in mowse_rig.log(), 60)
    (board.root / "on").touch()
    wait_for(lambda: "log in first" in mowse_rig.log(), 60)
    assert "is booting" in mowse_rig.log()
    assert board.line.sent["ab"] == 0
    board.power_off()
    board.say("\n")
    board.boot(["/bin/sh", "-i"])
    wait_for(lambda: "has no Python" in mowse_rig.log(), 60)


def _never_waking(rig):
    (rig.folder / "config.toml").write_text("[plugin.bootstrap]\nwake = false\n")
    return rig.folder / "config.toml"


def test_a_command_waits_while_boot_text_streams(mowse_rig):
    board = Board(mowse_rig, booting("show('', 600)")).connect()
    board.say("Starting kernel ...\n")
    wait_for(lambda: "Starting" in board.shown())
    with board.client.start("bare.run", {"argv": ["sh", "-c", "exit 5"]}) as call:
        assert "is booting" in next(iter(call))["note"]
        assert board.line.sent["ab"] == 0
        board.power_off()
        board.boot(["/bin/sh", "-i"])
        list(call)
        assert call.result == {"status": 5}


def test_a_waiting_loady_gets_not_one_byte(mowse_rig):
    board = Board(mowse_rig, booting("show('', 600)")).connect()
    board.say("=> loady\n## Ready for binary (ymodem) download to 0x40200000 at 115200 bps...\nC")
    wait_for(lambda: board.shown().endswith("C"))
    with pytest.raises(MowseError, match="waiting for a file"):
        board.run("true")
    assert board.line.sent["ab"] == 0


def test_a_cut_line_is_reported_is_not_typed_at_and_recovers(mowse_rig):
    board = Board(mowse_rig, spec=LineSpec(baud=460800)).connect()
    (board.here / "out").write_bytes(2 * DATA)
    args = {"sources": ["out"], "destination": ":", "cwd": str(board.here)}
    with board.client.start("bare.copy", args) as call:
        wait_for(lambda: board.line.sent["ab"] > 30_000, 60)
        board.line.cut()
        time.sleep(1)  # twice what typing may go on for
        before = board.line.sent["ab"]
        next(item for item in call if "may be cut" in item.get("note", ""))
        assert board.line.sent["ab"] == before
        board.line.restore()
        assert any("answering again" in item.get("note", "") for item in list(call))
    assert (board.root / "out").read_bytes() == 2 * DATA
