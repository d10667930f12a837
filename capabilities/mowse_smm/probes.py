"""Watching a terminal at work: the trace, the log and the test records."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterable

from mowse import printable
from mowse_npm import LETTER_SIZE, Frame, Function, Operation

from .messages import Answer, halfwords
from .records import RecordFile, RecordKind
from .settings import Settings
from .symbols import Order, Task
from .table import Action, Step, Symbol, TerminalState

NAMES = {
    kind: {int(member): member.name.lower() for member in kind} for kind in (Operation, Function)
}


class Probes:
    """Shared by the terminals. `port` is a terminal's number, from 1."""

    def __init__(self, settings: Settings, say: Callable[[str], None]) -> None:
        self._settings, self._say = settings, say
        self._numbers, self._began = itertools.count(1), time.monotonic()
        self.records: RecordFile | None = None
        self.on_record: Callable[[], None] = lambda: None

    def _name(self, port: int) -> str:
        return f"smm{self._settings.first + port - 1}"

    def _record(self, port: int, kind: RecordKind, *words: int) -> None:
        if self.records:
            self.records.add(kind, words, 2 + 2 * port, time.monotonic() - self._began)
            self.on_record()

    def _trace(self, heading: str, data: bytes = b"") -> None:
        self._say(f"traced {heading}")
        if data:
            self._say(f"traced buffer area (0, {halfwords(len(data)) - 1})")
        for at in range(0, len(data), 12):
            row = (
                f"{code:4} {chr(code) if 32 < code < 126 else ' '}" for code in data[at : at + 12]
            )
            self._say("".join(row).rstrip())

    def step(
        self, port: int, state: TerminalState, symbol: Symbol, step: Step, queue: Iterable[Task]
    ) -> None:
        self._record(port, RecordKind.MAIN_LOOP, state, symbol, *step)
        if self._settings.log:
            waiting = " ".join(task.symbol.name for task in queue)
            text = f"{state.name} + {symbol.name} -> {step.action.name} / {step.state.name}"
            self._say(f"log {self._name(port)}: {text} [{waiting}]".lower())

    def perform(self, port: int, action: Action) -> None:
        self._record(port, RecordKind.PERFORM, action)

    def to_network(self, port: int, operation: int, function: int = 0, data: bytes = b"") -> None:
        number, size = next(self._numbers), halfwords(len(data))
        if operation == Operation.SEND:
            self._record(port, RecordKind.SEND_OUTPUT, size, halfwords(LETTER_SIZE), function)
        self._record(port, RecordKind.SEND_MESSAGE, size, operation << 12 | function, port, number)
        if self._settings.trace:
            what = _described(operation, function)
            self._trace(f"message ({number}) {self._name(port)} to npm: {what}", data)

    def from_network(self, port: int, frame: Frame) -> None:
        if frame.operation == Operation.CLOSE:
            self._record(port, RecordKind.STATUS, sum(frame.data))
        if self._settings.trace:
            what = _described(frame.operation, frame.function)
            data = frame.data if frame.operation != Operation.SEND else b""
            self._trace(f"answer npm to {self._name(port)}: {what}", data)

    def attention(self, port: int, process: str, what: str) -> int:
        number = next(self._numbers)
        if self._settings.trace:
            self._trace(f"message ({number}) {self._name(port)} to {process}: attention, {what}")
        return number

    def attended(self, number: int, result: int | None) -> None:
        if self._settings.trace:
            self._trace(
                f"answer ({number}) " + ("none" if result is None else f"result {result:d}")
            )

    def order(self, port: int, message: Order) -> int:
        number, request = next(self._numbers), message.request
        if self._settings.trace:
            route = f"{printable(message.sender.name)} to {self._name(port)}"
            what = f"{message.symbol.name.lower()} {request.operation} {request.size}"
            self._trace(f"message ({number}) {route}: {what}", request.text)
        return number

    def answer(self, port: int, number: int, message: Order, answer: Answer) -> None:
        if message.symbol is Symbol.INPUT_MESSAGE:
            ok = int(answer.ok)
            self._record(
                port, RecordKind.ANSWER_INPUT, answer.halfwords, ok, 0, number if ok else 0
            )
        self._record(
            port, RecordKind.SEND_ANSWER, answer.halfwords, answer.status, answer.result, number
        )
        if self._settings.trace:
            words = (
                f"result {answer.result:d}, status {answer.status:d}, {answer.halfwords} halfwords"
            )
            self._trace(f"answer ({number}) {words}, {answer.characters} characters", answer.text)


def _described(operation: int, function: int) -> str:
    words = NAMES[Operation].get(operation, operation), NAMES[Function].get(function, function)
    return " ".join(map(str, words)).removesuffix(" none")
