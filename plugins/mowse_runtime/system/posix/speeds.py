"""A terminal's speed, standard or not. Each function raises OSError."""

from __future__ import annotations

import array
import contextlib
import fcntl
import sys
import termios
import tty
from collections.abc import Iterator
from typing import Any

STANDARD: dict[int, int] = {
    int(name[1:]): code
    for name, code in vars(termios).items()
    if name[0] == "B" and name[1:].isdigit()
}
PLAIN_NUMBERS = STANDARD[9600] == 9600  # as on macOS, and with glibc 2.42 or newer
MACOS = sys.platform == "darwin"
MACOS_FASTEST = 230400  # that tcsetattr is sure to take
IOSSIOSPEED = 0x80045402
# Linux's struct termios2, as words, on x86, Arm and RISC-V. Elsewhere these calls fail.
TCGETS2, TCSETS2, WORDS = 0x802C542A, 0x402C542B, 11
CONTROL_WORD, INPUT_SPEED, OUTPUT_SPEED = 2, 9, 10
SPEED_BITS, OTHER_SPEED = 0x100F100F, 0x1000


@contextlib.contextmanager
def _os_errors() -> Iterator[None]:
    try:
        yield
    except termios.error as error:
        raise OSError(*error.args) from None


def read_modes(fd: int) -> list[Any]:
    with _os_errors():
        return termios.tcgetattr(fd)


def write_modes(fd: int, modes: list[Any]) -> None:
    """Set them at once, discarding nothing. macOS takes a high or odd speed only by itself."""
    baud = modes[tty.OSPEED]
    with _os_errors():
        if MACOS and (baud > MACOS_FASTEST or baud not in STANDARD):
            termios.tcsetattr(fd, termios.TCSANOW, _with_speed(modes, termios.B38400))
            fcntl.ioctl(fd, IOSSIOSPEED, array.array("L", [baud]))
        else:
            termios.tcsetattr(fd, termios.TCSANOW, modes)


def discard_output(fd: int) -> None:
    with _os_errors():
        termios.tcflush(fd, termios.TCOFLUSH)


def read_speed(fd: int) -> int:
    code: int = read_modes(fd)[tty.OSPEED]
    if PLAIN_NUMBERS:
        return code
    known = [baud for baud, each in STANDARD.items() if each == code]
    return known[0] if known else _termios2(fd)[OUTPUT_SPEED]


def write_speed(fd: int, baud: int) -> None:
    """A driver may keep its old speed without a word, so read it back."""
    if baud in STANDARD or sys.platform != "linux":
        write_modes(fd, _with_speed(read_modes(fd), STANDARD.get(baud, baud)))
        return
    words = _termios2(fd)
    words[CONTROL_WORD] = words[CONTROL_WORD] & ~SPEED_BITS | OTHER_SPEED
    words[INPUT_SPEED] = words[OUTPUT_SPEED] = baud
    fcntl.ioctl(fd, TCSETS2, words)


def _with_speed(modes: list[Any], code: int) -> list[Any]:
    return [*modes[: tty.ISPEED], code, code, modes[tty.CC]]


def _termios2(fd: int) -> array.array[int]:
    words = array.array("I", [0] * WORDS)
    fcntl.ioctl(fd, TCGETS2, words)
    return words
