"""A tty's input processing, for keys of which some have been echoed elsewhere. No I/O."""

from __future__ import annotations

import re
import signal
import termios
import tty
from collections import deque
from typing import Any

from attrs import frozen

from mowse import ReadExtras, width

from .channel import CONTROLS

CR, LF = b"\r\n"
LONGEST_LINE = 4094  # with its end, what a Linux tty holds
SIGNALS = {"INTR": signal.SIGINT, "QUIT": signal.SIGQUIT, "SUSP": signal.SIGTSTP}
ROLES = (  # each with the flags that it needs, the weakest first
    (("EOF", "EOL", "ERASE", "KILL"), termios.ICANON),
    (("EOL2", "WERASE", "LNEXT"), termios.ICANON | termios.IEXTEN),
    (("REPRINT",), termios.ICANON | termios.IEXTEN | termios.ECHO),
    (SIGNALS, termios.ISIG),
)
UNUSED = (0, 255)
LAST_CHARACTER = re.compile(rb"(?s)(?:[\xc0-\xff][\x80-\xbf]{1,3}|.)\Z")
ESCAPES = re.compile(rb"\x1b\[[0-?]*[@-~]")


@frozen
class TtyModes:
    input_flags: int
    local_flags: int
    roles: dict[int, str]
    """What each special character does."""

    @classmethod
    def of(cls, attributes: list[Any]) -> TtyModes:
        """From the result of `termios.tcgetattr`."""
        iflag, lflag = attributes[tty.IFLAG], attributes[tty.LFLAG]
        names = [name for group, needs in ROLES if lflag & needs == needs for name in group]
        if iflag & termios.IXON:
            names += ["START", "STOP"]
        keys = {attributes[tty.CC][getattr(termios, f"V{name}")][0]: name for name in names}
        return cls(iflag, lflag, {key: name for key, name in keys.items() if key not in UNUSED})

    @property
    def canonical(self) -> bool:
        return bool(self.local_flags & termios.ICANON)

    @property
    def echo(self) -> bool:
        return bool(self.local_flags & termios.ECHO)

    @property
    def break_table(self) -> bytes:
        return bytes(key for key in self.roles if key not in CONTROLS)

    def key(self, role: str) -> int:
        return next((key for key, name in self.roles.items() if name == role), 0)


class Discipline:
    """After `feed`, show what it returns, send the `signals`, and give the program `ready`."""

    def __init__(self, modes: TtyModes) -> None:
        self.modes = modes
        self.line = bytearray()
        self.ready: deque[bytes] = deque()
        """Each is for one read by the program. An empty one is the end of the file."""
        self.signals: list[int] = []
        self.stopped = False
        self._literal = False
        self._prompt = b""

    @property
    def negotiable(self) -> bool:
        """Whether the terminal may echo by itself."""
        return self.modes.canonical and self.modes.echo and not self._literal

    @property
    def editing(self) -> ReadExtras:
        modes = self.modes
        returns = modes.input_flags & (termios.ICRNL | termios.IGNCR) == termios.ICRNL
        keys = (modes.key(role) for role in ("ERASE", "KILL", "WERASE"))
        return ReadExtras(next(keys), next(keys), next(keys), not self.line, returns)

    def set_modes(self, modes: TtyModes) -> None:
        self.modes = modes
        self.stopped &= bool(modes.key("START"))
        if not modes.canonical:
            self._literal = False
            if waiting := self.flush():
                self.ready.append(waiting)

    def flush(self) -> bytes:
        """Remove, and return, all that the program has not been given."""
        waiting = b"".join(self.ready) + self.line
        self.ready.clear()
        self.line.clear()
        return waiting

    def note_output(self, data: bytes) -> None:
        """Erasing a tab needs the column at which the line began."""
        self._prompt = (self._prompt + data[-256:]).rpartition(b"\n")[2][-256:]

    def feed(self, keys: bytes, echoed: int = 0) -> bytes:
        out = bytearray()
        for at, key in enumerate(keys):
            echo = self._key(key)
            if at >= echoed:
                out += echo
        if not self.modes.canonical and self.line:
            self.ready.append(bytes(self.line))
            self.line.clear()
        return bytes(out)

    def _key(self, key: int) -> bytes:
        modes, literal, self._literal = self.modes, self._literal, False
        role = "" if literal else modes.roles.get(key, "")
        if role in ("START", "STOP"):
            self.stopped = role == "STOP"
            return b""
        self.stopped &= not (role in SIGNALS or modes.input_flags & termios.IXANY)
        if role in SIGNALS:
            self.signals.append(SIGNALS[role])
            if not modes.local_flags & termios.NOFLSH:
                self.flush()
            return self._shown(key) if modes.echo else b""
        if key == CR and not literal and modes.input_flags & termios.IGNCR:
            return b""
        if key == CR and not literal and modes.input_flags & termios.ICRNL:
            key = LF
        elif key == LF and not literal and modes.input_flags & termios.INLCR:
            key = CR
        if role and not role.startswith("EOL"):
            shown = self._edit(role)
            return shown if modes.echo else b""
        if modes.canonical and (role or (key == LF and not literal)):
            self.line.append(key)
            self._end_line()
            newline = key == LF and modes.local_flags & termios.ECHONL
            return self._shown(key) if modes.echo or newline else b""
        if modes.canonical and len(self.line) >= LONGEST_LINE:
            return b"\a"
        self.line.append(key)
        return self._shown(key) if modes.echo else b""

    def _end_line(self) -> None:
        self.ready.append(bytes(self.line))
        self.line.clear()
        self._prompt = b""

    def _edit(self, role: str) -> bytes:
        if role == "EOF":
            self._end_line()
        elif role == "LNEXT":
            self._literal = True
        elif role == "REPRINT":
            self._prompt = b""
            return b"^R\r\n" + b"".join(map(self._shown, self.line))
        else:
            last = LAST_CHARACTER.search(self.line[-4:])
            kept = {
                "ERASE": len(self.line) - (len(last[0]) if last else 0),
                "WERASE": self.line.rstrip(b" ").rfind(b" ") + 1,
                "KILL": 0,
            }[role]
            before = self._column()
            del self.line[kept:]
            return b"\b \b" * (before - self._column())
        return b""

    def _shown(self, key: int) -> bytes:
        if key in CONTROLS and key not in b"\t\n" and self.modes.local_flags & termios.ECHOCTL:
            return bytes((ord("^"), key ^ 0x40))
        return b"\r\n" if key == LF else bytes([key])

    def _column(self) -> int:
        prompt = ESCAPES.sub(b"", self._prompt.rpartition(b"\r")[2])
        line = re.sub(rb"[\x00-\x08\x0a-\x1f\x7f]", b"^X", self.line)
        return width((prompt + line).decode(errors="replace").expandtabs())
