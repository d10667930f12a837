"""When a console may be typed at, judged from what it has shown and when."""

import pytest

from mowse_bootstrap.watcher import Watcher

ENTER = None  # the user enters a line
LOG = b"[  812.5] usb 1-1: new device\r\n"


def found_after(*history):
    """Each step is output, a pause in seconds, or ENTER."""
    watcher, now, entered = Watcher("", 0), 0, 0
    for step in history:
        if step is ENTER:
            entered += 1
        elif isinstance(step, bytes):
            watcher.feed(step, now, entered)
        else:
            now += step
    return watcher.obstacle(now, entered, may_wake=True)


def obstacle(*history):
    found = found_after(*history)
    return found.reason if found else ""


@pytest.mark.parametrize(("named", "refused"), [("", True), ("=>", False)])
def test_a_prompt_that_the_user_has_named_is_a_shells(named, refused):
    watcher = Watcher(named, 0)
    watcher.feed(b"=> ", 0, 0)
    assert bool(watcher.obstacle(1, 0, may_wake=True)) == refused


def test_a_prompt_that_has_only_just_followed_a_login_is_waited_for():
    assert found_after(b"login: ", 1, LOG).needs_user
    assert not found_after(b"login: ", 1, b"root\r\n", b"board# ", 0.1).needs_user


@pytest.mark.parametrize(
    "history",
    [
        (1.2,),
        (b"board# ", 0.3),
        (b"board# ", 1, b"half typed", 0.3),
        (b"board# ", 1, b"eth0: link up\r\n"),
        (b"board# " + LOG,),
        (LOG, 0.6, LOG, 0.6),
        (b"something\r\n", 9),
        (b"Starting kernel\r\n", 5, b"login: ", 1, ENTER, b"\r\n~ \xe2\x9e\x9c ", 1.2),
        (b"Starting kernel\r\n", 5, b"/ # \x1b[6n", 0.3),
        (b"Linux version 6.1\r\n", 5, ENTER, b"\r\n~ \xe2\x9e\x9c ", 1.2),
        (b"mowse has this shell: type #quit\r\n",),
    ],
)
def test_a_shell_may_be_there(history):
    assert obstacle(*history) == ""


@pytest.mark.parametrize(
    ("history", "word"),
    [
        ((0.5,), "does not answer"),
        ((b"\x08\x08\x08 2 ", 0.9, b"\x08\x08\x08 1 ", 0.9), "no shell prompt"),
        ((b"Hit any key to stop autoboot:  3 ", 5), "booting"),
        ((b"Starting kernel ...\r\n", 100), "booting"),
        ((b"U-Boot 2023.01\r\nLoading: ##", 5), "booting"),
        ((b"U-Boot 2023.01\r\nErasing 50%", 5), "booting"),
        ((b"[    2.1] a -> ", 0.01, b"b\r\n", 3), "no shell prompt"),
        ((b"board# ", 1, b"[ 9.1] reboot: Restarting system\r\n", 20), "booting"),
        ((b"board# ", 1, ENTER, b"reboot\r\n", 20), "a program has"),
        ((b"board# ", 1, ENTER, 0.3), "no shell prompt"),
        ((b"login: ", 1, LOG, 20), "login prompt"),
        ((b"C", 2, b"C", 2), "waiting for a file"),
    ],
)
def test_nothing_may_be_typed(history, word):
    assert word in obstacle(*history)
