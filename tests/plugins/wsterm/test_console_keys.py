"""What a serial terminal's user expects: line control, hex, mappings, and a readable log."""

import asyncio
import contextlib
import os
import random
import re

import pyte
import pytest

from mowse import Framing
from mowse_runtime import describe_figures
from mowse_runtime.testing import LineSpec
from mowse_wsterm.audit import Audit
from mowse_wsterm.settings import Settings
from tests.plugins.wsterm.desk import seated

MENU = b"\x14"


@contextlib.asynccontextmanager
async def at_console(mowse_pair, settings="", **options):
    """The terminal, and the far end of its line."""
    config = f"[plugin.wsterm]\n{settings}"
    async with seated(mowse_pair, attach=False, config=config, **options) as (pair, seat):
        yield seat, pair.line.b()


async def shown(seat, far, *pieces):
    for piece in pieces:
        await far.write(piece)
        await asyncio.sleep(0.5)
    return seat.screen.text.splitlines()[1:]


@pytest.mark.parametrize(
    ("settings", "pieces", "rows"),
    [
        ("", [b"one\ntwo\n"], ["one", "two"]),
        ("", [b"one\r\ntwo\nthree"], ["one", "two", "   three"]),
        ("newline = 'keep'", [b"one\ntwo"], ["one", "   two"]),
        ("newline = 'lf'", [b"one\r", b"\ntwo\nthree"], ["one", "two", "three"]),
        ("newline = 'cr'", [b"one\r", b"\ntwo\rthree"], ["one", "two", "three"]),
        ("charset = 'cp437'", [b"\xc9\xcd\x82"], ["╔═é"]),
        ("charset = 'shift_jis'", [b"\x82", b"\xa0"], ["あ"]),
        ("hex = true", [b"\x1b[2J", bytes(13)], ["1b 5b 32 4a" + " 00" * 12, "00"]),
    ],
)
async def test_output_is_converted(mowse_pair, settings, pieces, rows):
    async with at_console(mowse_pair, settings) as (seat, far):
        assert await shown(seat, far, *pieces) == rows


@pytest.mark.parametrize(
    ("settings", "keys", "sent"),
    [
        ("", b"a\x7f\b\r", b"a\x7f\b\r"),
        ("enter = 'lf'\nbackspace = 'bs'", b"a\x7f\r", b"a\b\n"),
        ("enter = 'crlf'\nbackspace = 'del'", b"a\b\r", b"a\x7f\r\n"),
        ("charset = 'latin-1'", "é€".encode(), b"\xe9?"),
        ("hex_input = true\nenter = 'lf'", b"0x0d ff\x1b[24;80R 1\x7f14", b"\r\xff\x14"),
        ("", MENU + b"VH41" + MENU + b"VH41", b"A41"),
        ("", b"a\x1b[27;5;116~0b", b"a\0b"),
        ("", b"\x1b[116;69u\x1b[116;5:3u\x1b[57441;2u\x1b[48u", b"\0"),
        ("", b"\x1b[116;5u\x1b[116;5u\x1b[97;5u", b"\x1b[116;5u\x1b[97;5u"),
        ("prefix_key = 'a'", b"\x1b[27;5;97~0", b"\0"),
    ],
)
async def test_keys_are_converted(mowse_pair, settings, keys, sent):
    async with at_console(mowse_pair, settings) as (seat, far):
        await seat.type(keys)
        assert await far.read() == sent


async def test_the_screen_can_have_the_time_on_each_line(mowse_pair):
    async with at_console(mowse_pair) as (seat, far):
        await seat.type(MENU + b"Vt")
        rows = await shown(seat, far, b"one\r\nt", b"wo\r\n")
        assert [re.sub(r"\d", "0", row) for row in rows[-2:]] == [
            "[00:00:00.000] one",
            "[00:00:00.000] two",
        ]


async def test_modem_lines_toggle_and_pulse(mowse_pair, monkeypatch):
    lines, changes = {"DTR": True, "RTS": True, "CTS": False}, []

    async def get_modem_lines(pipe):
        return dict(lines)

    async def set_modem_line(pipe, name, on):
        lines[name] = on
        changes.append((name, on))

    async with at_console(mowse_pair) as (seat, far):
        monkeypatch.setattr(type(far), "get_modem_lines", get_modem_lines, raising=False)
        monkeypatch.setattr(type(far), "set_modem_line", set_modem_line, raising=False)
        await seat.type(MENU + b"Lr")
        assert "DTR on, RTS off, CTS off" in seat.screen.text
        await seat.type(MENU + b"LD")
        assert changes == [("RTS", False), ("DTR", False), ("DTR", True)]


async def test_speed_and_parity_change_in_a_session(mowse_pair, monkeypatch):
    framings = [Framing(8, "none", 1)]

    async def get_framing(pipe):
        return framings[-1]

    async def set_framing(pipe, framing):
        framings.append(framing)

    async with at_console(mowse_pair, spec=LineSpec(top_baud=10**6)) as (seat, far):
        monkeypatch.setattr(type(far), "get_framing", get_framing, raising=False)
        monkeypatch.setattr(type(far), "set_framing", set_framing, raising=False)
        for answer, told in ((b"fast", "no speed or parity"), (b"9600 7e1", "9600 baud, 7E1")):
            await seat.type(MENU + b"Ls")
            await seat.type(answer + b"\r")
            assert told in seat.screen.text


async def test_the_help_fits_one_screen(mowse_pair):
    async with at_console(mowse_pair) as (seat, _):
        seat.raw.clear()
        await seat.type(MENU + b"?")
        rows = bytes(seat.raw).splitlines()
        bundled_plugins_keys = 3
        assert len(rows) + bundled_plugins_keys < 24
        assert max(map(len, rows)) < 80


def test_the_short_help_of_connect_fits_one_screen(mowse_rig):
    short, full = (mowse_rig.mowse("connect", flag).stdout for flag in ("-h", "--help"))
    assert len(short.splitlines()) < 24
    assert "--baud" in short
    assert ("--stop-bits" in short, "--stop-bits" in full) == (False, True)


def test_figures_have_units():
    figures = {"round_trip": 0.0341, "rate": 11461, "bytes_sent": 12000}
    assert describe_figures(figures) == [
        ("round trip", "34.1 ms"),
        ("rate", "11.46 kB/s"),
        ("bytes sent", "12,000"),
    ]


def logged(path, pieces):
    audit = Audit(Settings(log=str(path), log_plain=True), pytest.fail)
    audit.start()
    for piece in pieces:
        audit.record(piece)
    audit.stop()


@pytest.mark.parametrize(
    ("output", "lines"),
    [
        (b"$ cat ax\b \bb\r\n", ["$ cat ab"]),
        (b"$ long\b\b\b\b\x1b[K", ["$ "]),
        (b" 10%\r100%\r\n$ \r\n", ["100%", "$ "]),
        ("\x1b[1mné\x1b[m\b \bo\tx\a\r\n".encode(), ["no\tx"]),
    ],
)
@pytest.mark.parametrize("size", [1, 100])
def test_a_plain_log_holds_what_the_screen_showed(tmp_path, output, lines, size):
    logged(tmp_path / "log", [output[at : at + size] for at in range(0, len(output), size)])
    assert (tmp_path / "log").read_text().splitlines()[1:-1] == lines


@pytest.mark.parametrize("seed", range(10))
def test_a_plain_log_agrees_with_a_terminal(tmp_path, seed):
    choices = [b"a", b"bc", b" ", b"\b", b"\r", b"\r\n", b"\b \b"]
    choices += [b"\x1b[" + end for end in (b"K", b"1K", b"2K", b"2C", b"D", b"3G", b"P", b"X")]
    pieces, screen = random.Random(seed).choices(choices, k=200), pyte.Screen(200, 100)
    pyte.ByteStream(screen).feed(b"".join(pieces))
    logged(tmp_path / "log", pieces)
    lines = [line.rstrip() for line in (tmp_path / "log").read_text().splitlines()[1:-1]]
    assert "\n".join(lines).rstrip() == "\n".join(map(str.rstrip, screen.display)).rstrip()


def test_a_plain_log_in_a_pipe_repeats_an_edited_line(tmp_path):
    os.mkfifo(tmp_path / "log")
    with open(os.open(tmp_path / "log", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        logged(tmp_path / "log", [b"cat ax", b"\b \bb\r\n"])
        assert reader.read().splitlines()[1:-1] == [b"cat ax", b"cat ab"]


@pytest.mark.parametrize("name", ["klingon", "utf-16", "hex"])
def test_an_unusable_charset_is_refused(name):
    with pytest.raises(ValueError, match="latin-1"):
        Settings(charset=name)
