"""The guardian's own program. It runs apart from mowse, on the standard library alone.

Its arguments are the usual and the raw mode of the keyboard, and then perhaps of the screen. Each
line of its input is a last word in hex, or "done".
"""

import ctypes
import msvcrt
import os
import signal
import sys
from ctypes.wintypes import DWORD, HANDLE


def put_back(name: str, usual: int, raw: int, last_word: bytes = b"") -> None:
    device = os.open(name, os.O_RDWR | os.O_BINARY)
    handle, mode = HANDLE(msvcrt.get_osfhandle(device)), DWORD()
    ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode))
    if mode.value == raw:  # the user's shell has not seen to it
        if last_word:
            os.write(device, last_word)
        ctypes.windll.kernel32.SetConsoleMode(handle, usual)


def main(modes: list[int]) -> None:
    signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    last_word = ""
    for line in sys.stdin:
        if (last_word := line.strip()) == "done":
            return
    if modes[2:]:
        put_back("CONOUT$", modes[2], modes[3], bytes.fromhex(last_word))
    put_back("CONIN$", modes[0], modes[1])


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])))
