"""The host's side of sync mode: which reads are still open, and what each reply means."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from mowse import InputControl, ReadControl

from .channel import CONTROLS


class Reply(NamedTuple):
    text: bytes
    echoed: int
    ended: ReadControl | None = None
    fault: str = ""


class Ledger:
    """Every read gets one end message, in order. The exceptions are the 1987 terminal's bugs."""

    def __init__(self) -> None:
        self.open: deque[ReadControl] = deque()

    @property
    def echoing(self) -> bool:
        return bool(self.open) and self.open[-1].echo

    @property
    def streaming(self) -> bool:
        return bool(self.open) and self.open[-1].block and not self.open[-1].echo

    @property
    def settled(self) -> bool:
        """Whether the terminal owes nothing until a key is typed."""
        return not self.open or (len(self.open) == 1 and self.open[0].block)

    def enter(self, reply: InputControl) -> Reply:
        read, text = self.open[0] if self.open else None, reply.text
        if text == b"\0" and not reply.final:  # a typed NUL comes at once, read or no read
            return Reply(text, 0)
        if read and read.echo == reply.echoed:
            ended = self.open.popleft() if reply.final else None
            return Reply(text, _echoed(text, read), ended)
        if not text:  # the end of a read that an earlier visit to sync mode left open
            return Reply(b"", 0)
        if read and read.echo and read.extras and not reply.final:  # a paste
            return Reply(text, 0)
        if read and read.echo and len(self.open) > 1:  # echoed text, in the next read's reply
            self.open.popleft()
            return self.enter(reply)._replace(echoed=_echoed(text, read))
        name = reply.encode()[:3].decode()
        fault = f"{name} answers {'another kind of' if read else 'no'} read"
        return Reply(text, len(text) if reply.echoed else 0, None, fault)


def _echoed(text: bytes, read: ReadControl) -> int:
    if not (read.echo and text):
        return 0
    shown = text.endswith(b"\r") and read.extras and read.extras.echo_return
    return len(text) - (text[-1] in CONTROLS and not shown)
