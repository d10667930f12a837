"""--login and --stop-autoboot, in virtual time."""

import asyncio

import pytest

from mowse import MowseError, ReplyTimeout, System
from mowse_runtime.system import secrets
from mowse_runtime.testing import Pair
from tests.plugins.console.boards import PLUGINS, Board, plain_board

pytestmark = pytest.mark.virtual_time
LOGIN, AUTOBOOT = 'login = "root"', "stop_autoboot = true\n"
BOOT = b"[    0.000000] Linux version 6.1\r\n"
BANNER = b"\r\nU-Boot 2023.01 (Jan 01 2023)\r\n"


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setattr(secrets, "_taken", {})
    monkeypatch.setenv("MOWSE_PASSWORD", "hunter2-xyz")


async def up_to_password(board, prompt=b"\r\nboard login: "):
    await board.print(prompt)
    assert await board.typed() == b"root\r"
    await board.print(b"root\r\nPassword: ")
    assert await board.typed(0.5) == b"hunter2-xyz\r"


@pytest.mark.parametrize("shell", [b"# ", b"user@b:~$ \x1b[6n", b"(odd)"])
async def test_it_logs_in_once_for_each_boot(tmp_path, shell):
    async with plain_board(tmp_path, LOGIN) as board:
        for _ in "12":
            await board.print(BOOT)
            await up_to_password(board, b"board login: [    5.100000] eth0: up\r\n")
            await board.print(b"\r\nLast login: ", b"today\r\n" + shell, pause=1)
            assert await board.reached() == "shell"
            await board.print(b"telnet elsewhere\r\nelsewhere login: ")
            assert await board.typed(100) == b""
        assert board.shown.count(b"Password: \r\nLast login: today\r\n" + shell) == 2


async def test_a_script_that_waits_is_logged_in_again_but_only_to_the_same_board(tmp_path):
    async with plain_board(tmp_path, LOGIN) as board:
        for _ in "12":
            await board.print(b"\r\nboard login: ", pause=0.01)
            waiting = asyncio.ensure_future(board.reached())
            assert await board.typed() == b"root\r"
            await board.print(b"\r\n# ")
            assert await waiting == "shell"
        await board.print(b"\r\nelsewhere login: ")
        with pytest.raises(ReplyTimeout):
            await board.reached(2)
        assert await board.typed() == b""


@pytest.mark.parametrize("answer", [b"Login incorrect\r\nboard login: ", b"New password: "])
async def test_a_refused_password_is_never_typed_again(tmp_path, answer):
    async with plain_board(tmp_path, LOGIN) as board:
        await up_to_password(board)
        await board.print(b"\r\n", answer, pause=3)
        with pytest.raises(MowseError, match="cannot log in as root: the board refused"):
            await board.reached()
        await board.print(BOOT, b"board login: ")
        assert await board.typed(100) == b""
        assert len(board.pair.notices) == 1


@pytest.mark.parametrize(
    "echo",
    [
        [b"hunter2-xyz\r\n"],
        [bytes([key]) for key in b"hunter2-xyz\r\n"],
        [b"hunt[    9.000000] usb 1-1: new device\r\n", b"er2-xyz\r\n"],
        [b"huntusb 1-1: new device\r\ner2-xyz\r\n"],
        [b"usb 1-1: new device\r\nhunter2-xyz\r\n"],
        [b"\xfeunter2-xyz\r\n"],
        [b"hunter2-xyz\r\nsh: hunter2-xyz: not found\r\n"],
    ],
)
async def test_an_echo_of_the_password_is_hidden_and_nothing_else(tmp_path, echo):
    async with plain_board(tmp_path, LOGIN) as board:
        await up_to_password(board)
        await board.print(*echo, b"Welcome\r\n# ")
        await board.reached()
        assert not any(part in board.shown for part in (b"unt", b"er2", b"xyz"))
        assert board.shown.endswith(b"\r\nWelcome\r\n# ")
        assert (b"usb 1-1: new device\r\n" in board.shown) == (b"usb" in echo[0])


async def test_stars_do_not_give_away_a_password_that_is_the_boards_name(tmp_path):
    async with plain_board(tmp_path, LOGIN) as board:
        await up_to_password(board, b"hunter2-xyz login: ")
        await board.print(b"\r\nroot@hunter2-xyz# ")
        await board.reached()
        assert b"*" not in board.shown


async def test_a_line_that_only_echoes_never_gets_the_password(tmp_path):
    async with plain_board(tmp_path, LOGIN) as board:
        await board.print(b"login: ")
        await board.print(await board.typed() + b"\n")
        assert await board.typed(100) == b""
        with pytest.raises(MowseError, match="no prompt came"):
            await board.reached()


async def test_a_password_that_comes_after_the_prompt_has_gone_is_not_typed(tmp_path, monkeypatch):
    monkeypatch.setattr("mowse_console.password.fetch", lambda *_: asyncio.sleep(5, b"hunter2"))
    async with plain_board(tmp_path, LOGIN) as board:
        await board.print(b"login: ")
        assert await board.typed() == b"root\r"
        await board.print(b"root\r\nPassword: ", b"\r\nLogin timed out\r\nlogin: ", pause=1)
        assert await board.typed(100) == b""
        with pytest.raises(MowseError, match="stopped asking"):
            await board.reached()


async def test_no_password_is_needed_until_one_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.delenv("MOWSE_PASSWORD")
    async with plain_board(tmp_path, LOGIN) as board:
        await board.print(b"login: ", b"root\r\n# ", pause=1)
        assert await board.reached() == "shell"
        await board.print(BOOT + b"login: ", b"root\r\nPassword: ", pause=1)
        with pytest.raises(MowseError, match="set MOWSE_PASSWORD"):
            await board.reached()


async def test_a_silent_console_is_woken_but_a_booting_one_is_not(tmp_path):
    async with plain_board(tmp_path, LOGIN) as board:
        await board.print(BANNER, b"Hit any key to stop autoboot:  2 ")
        assert await board.typed(100) == b""
        await board.print(b"\r\n=> ")
        with pytest.raises(ReplyTimeout):
            await board.reached()
    async with plain_board(tmp_path, LOGIN) as board:
        assert await board.typed(2.1) == b" "
        await board.print(b" ")
        assert await board.typed() == b"\r"
        await board.print(b"\r\nPassword: ")
        assert await board.typed() == b"\r"
        await up_to_password(board, b"\r\nLogin incorrect\r\nboard login: ")


async def test_a_password_prompt_of_the_boot_itself_is_left_alone(tmp_path):
    async with plain_board(tmp_path, LOGIN) as board:
        await board.print(BOOT + b"Disk password: ")
        assert await board.typed(100) == b""


async def test_a_boot_is_left_alone_unless_the_user_asks(tmp_path):
    async with plain_board(tmp_path) as board:
        await board.print(BANNER, b"Hit any key to stop autoboot:  2 ", b"\r\nlogin: ")
        assert await board.typed(100) == b""
        assert await board.reached() is None


@pytest.mark.parametrize(
    ("setting", "countdown", "early", "keys"),
    [
        ("", b"Hit any key to stop autoboot:  2 ", {0x15}, b""),
        ("", b"Hit key to stop autoboot('CTRL+C'):  2 ", {0x15}, b"\x03"),
        ("", b"Press SPACE to abort autoboot in 2 seconds\r\n", {0x15}, b" "),
        ('autoboot_key = "^C"', b"Autoboot in 2 seconds\r\n", {3}, b"\x03"),
        ('autoboot_key = "tpl"', b"Autobooting in 1 seconds", set(), b"tpl"),
    ],
)
async def test_each_boot_is_stopped_and_then_left_alone(tmp_path, setting, countdown, early, keys):
    async with plain_board(tmp_path, AUTOBOOT + setting) as board:
        for prompt in (b"=> ", b"ath>"):
            await board.print(BANNER)
            assert set(await board.typed()) == early
            await board.print(countdown)
            typed = await board.typed()
            assert typed.endswith(keys) and set(typed) == early | set(keys)
            await board.print(b"\r\n" + prompt)
            assert await board.reached() == "boot loader"
            await board.typed(0.01)
            assert await board.typed(100) == b""


async def test_a_boot_that_goes_on_is_reported_and_not_typed_at(tmp_path):
    async with plain_board(tmp_path, AUTOBOOT) as board:
        await board.print(BANNER, b"Autoboot in 1 seconds\r\n", b"Starting kernel ...\r\n")
        await board.typed(0.01)
        assert await board.typed(100) == b""
        assert "--autoboot-key" in board.pair.notices[0]


async def test_a_reset_under_an_attached_host_is_caught_and_then_logged_in_to(tmp_path):
    config = f"[plugin.console]\n{AUTOBOOT}{LOGIN}"
    async with Pair(tmp_path, plugins=PLUGINS, config=config) as pair:
        await pair.kill(System.HOST)
        board = Board(pair, pair.workstation)
        await board.typed()
        await board.print(BANNER, b"DRAM: 1 GiB\r\n", b"Hit any key to stop autoboot:  1 ")
        assert set(await board.typed()) == {0x15}
        await board.print(b"\r\n=> ")
        assert await board.reached() == "boot loader"
        await board.print(b"boot\r\nStarting kernel ...\r\n")
        await board.typed(0.01)
        await up_to_password(board)
