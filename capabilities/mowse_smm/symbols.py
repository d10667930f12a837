"""The automaton's input: what the network and the applications send, as symbols."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from attrs import define, frozen

from mowse_npm import HIGH, Frame, Function, Operation

from . import vtp
from .characters import Rules
from .messages import INPUT, OUTPUT, SENSE, Answer, TerminalRequest
from .table import Symbol

PORTION = 81
EVENTS: dict[int, Symbol] = {
    Function.REMOVE: Symbol.SC_DISC,
    Function.ABORT: Symbol.SC_ABORT,
    Function.LOW_LAYER_ERROR: Symbol.TS_CLOSE,
    Function.PROTOCOL_ERROR: Symbol.TS_CLOSE,
}
TELEGRAMS = {bytes([signal]): Symbol[signal.name] for signal in vtp.Signal}
MESSAGES = {SENSE: Symbol.SENSE_MESSAGE, INPUT: Symbol.INPUT_MESSAGE, OUTPUT: Symbol.OUTPUT_MESSAGE}


class Named(Protocol):
    """A process, as the automaton sees it: something to compare, with a name to print."""

    @property
    def name(self) -> str: ...


@frozen(eq=False)
class Order:
    """An application's message, and where its answer goes."""

    sender: Named
    request: TerminalRequest
    answer: Callable[[Answer], object]
    exact: bool = False
    """The sender is a program, which gets a line exactly as it was typed, or not at all."""

    @property
    def symbol(self) -> Symbol:
        return MESSAGES.get(self.request.operation, Symbol.ILLEGAL_MESSAGE)


@define(eq=False)
class Task:
    """An entry of a terminal's queue. Once it is done, a receive of kind `repost` is posted."""

    symbol: Symbol
    data: bytes = b""
    message: Order | None = None
    repost: Function | None = None


def from_network(frame: Frame, rules: Rules) -> list[Task]:
    """The symbols in the answer to a receive. A letter that is illegal anywhere gives only one."""
    if frame.operation != Operation.RECEIVE or frame.function == Function.NONE:
        return [Task(Symbol.ILLEGAL_STATUS)]
    if frame.function == Function.LETTER:
        tasks = _letter(frame.data, rules)
        if tasks:
            tasks[-1].repost = Function.LETTER
        return tasks
    if frame.function == Function.TELEGRAM:
        return [Task(TELEGRAMS.get(frame.data, Symbol.ILLEGAL_VTP), repost=Function.TELEGRAM)]
    if frame.function == Function.ESTABLISH and frame.data[:3] == bytes([HIGH]) + vtp.TERMINAL_ROLE:
        return [Task(Symbol.SC_CONN, frame.data, repost=Function.EVENT)]
    return [Task(EVENTS.get(frame.function, Symbol.SC_ERROR), repost=Function.EVENT)]


def _letter(letter: bytes, rules: Rules) -> list[Task]:
    block = vtp.decode(letter)
    if letter[:1] == vtp.CONNECT[:1]:
        cacc = block.negotiate(int(rules.transparent)) if isinstance(block, vtp.Connect) else None
        return [
            Task(Symbol.VTP_CONN_ACCP, cacc.encode()) if cacc else Task(Symbol.VTP_CONN_NOT_ACCP)
        ]
    if isinstance(block, vtp.Control):
        return [Task(Symbol[block.name])]
    if not isinstance(block, vtp.Text) or b"\n" in block.pieces:
        return [Task(Symbol.ILLEGAL_VTP)]
    if not rules.transparent and any(b"\t" in piece for piece in block.pieces):
        return [Task(Symbol.ILLEGAL_VTP)]
    tasks = [
        Task(Symbol.TEXT_PORTION, piece[at : at + PORTION])
        for piece in block.pieces
        for at in range(0, len(piece), PORTION)
    ]
    if block.eom != vtp.Eom.MORE:
        tasks.append(Task(Symbol.EOM if block.eom == vtp.Eom.LINE else Symbol.EOM_ATT_1))
    return tasks
