"""The 355, towards one 6000: it asks for a mailbox to speak, and obeys the rest. No I/O here."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import ClassVar

from attrs import Factory, define

from .codes import (
    CHECKSUM_RETRIES,
    ECHOES,
    GOING_DOWN,
    JUST_BOOTED,
    REPEAT,
    SET_EXECUTE_CELL,
    SLAVE,
    TTY,
    Io,
    MailboxFault,
    MailboxStatus,
    Op,
    Trait,
)
from .devices import Configured
from .memory import (
    COUNT,
    ILLEGAL,
    PCW,
    SETTLED,
    SPECIALS,
    TERMINATE,
    TERMINATES,
    BadDcw,
    Memory,
    absolute,
    fence,
    terminate_bit,
)
from .terminal import OUTPUT_LIMIT, Terminal
from .words import HALF, WORD, Mailbox, sound, text_word

FIRST_RESUBMIT, LAST_RESUBMIT = 0.002, 0.25  # seconds until rejected input is offered again
INPUT_WAIT, MAX_HELD = 1.0, 2  # how long, and how many, mailboxes wait for input: others need them
REDIAL = 1.0  # seconds until a line is offered again to the host that hung up on it
NOTHING = (0,) * 8


@define(eq=False)
class Call:
    terminal: Terminal
    identity: Mailbox
    accepted: bool = False
    owes_room: bool = False  # the 6000 has used up its leave to send
    asking: bool = False  # to be let in with input, or waiting to ask again
    leaving: bool = False
    patience: float = FIRST_RESUBMIT
    requests: set[int] = Factory(set)


class Front:
    """Call `step` after each interrupt and change, and by `deadline`; then drain `touched`."""

    def __init__(self, memory: Memory, configuration: Sequence[Configured] = ()) -> None:
        self.memory, self._configuration = memory, configuration
        self.meters: dict[str, float] = defaultdict(int)
        self.calls: dict[int, Call] = {}
        self.touched: set[Terminal] = set()
        self.booted = self.initialized = self.accepting = self.down = False
        self._now = 0.0
        self._connects = self._serial = self._specials = self._terminates = 0
        self._offered: Call | None = None
        self._shunned: dict[int, tuple[Terminal, float]] = {}
        self._requests: deque[tuple[Call, int]] = deque()
        self._resubmits: dict[Call, float] = {}
        self._held: dict[Call, tuple[int, Mailbox, float]] = {}
        self._copies: dict[int, list[int]] = {}

    # The terminals' side

    def would_take(self, terminal: Terminal, now: float) -> bool:
        """Terminals are offered one at a time, and not straight back to a host that hung up."""
        shunned, until = self._shunned.get(terminal.line, (None, now))
        welcome = shunned is not terminal or until <= now
        return self.accepting and self._offered is None and welcome

    def offer(self, terminal: Terminal) -> None:
        self._serial = self._serial % HALF + 1
        identity = Mailbox(line=terminal.line, terminal=self._serial, terminal_type=TTY)
        self._offered = self.calls[terminal.line] = Call(terminal, identity)
        self._request(self._offered, Op.ACCEPT_NEW_TERMINAL)

    def attend(self, terminal: Terminal) -> None:
        """The terminal has new input, has taken output, or has gone."""
        if call := self.calls.get(terminal.line):
            self._attend(call)

    def signal_break(self, terminal: Terminal) -> None:
        terminal.output.clear()
        if (call := self.calls.get(terminal.line)) and call.accepted:
            self._request(call, Op.BREAK_CONDITION)
            self._attend(call)

    def drop_all(self, dismissed: bool = False) -> None:
        for call in list(self.calls.values()):
            self._drop(call, dismissed)

    def _attend(self, call: Call) -> None:
        terminal = call.terminal
        if not call.accepted or call.leaving:
            return
        if call in self._held and (terminal.input or terminal.gone):
            self._release(call)
        if terminal.input and not call.asking:
            call.asking = True
            self._request(call, Op.ACCEPT_DIRECT_INPUT)
        if terminal.gone and not terminal.input:
            call.leaving = True
            self._request(call, Op.DISCONNECTED_LINE)
        elif call.owes_room and not terminal.output:
            call.owes_room = False
            self._request(call, Op.SEND_OUTPUT)

    def _request(self, call: Call, op: int) -> None:
        """Convention 1."""
        if op not in call.requests:
            call.requests.add(op)
            self._requests.append((call, op))
            self._specials += 1

    def _drop(self, call: Call, dismissed: bool) -> None:
        terminal = call.terminal
        if call.accepted:
            terminal.input.clear()
            terminal.echoes, terminal.dismissed = 0, dismissed
        if call in self._held:
            self._release(call)
        if call is self._offered:
            self._offered = None
        del self.calls[terminal.line]
        self._resubmits.pop(call, None)
        self._shunned[terminal.line] = terminal, self._now + (REDIAL if dismissed else 0)
        self.touched.add(terminal)

    # The 6000's side

    def deadline(self) -> float:
        waits = (until for _, _, until in self._held.values())
        return min((*self._resubmits.values(), *waits), default=math.inf)

    def step(self, now: float) -> bool:
        """Serve the connects and the timers. True if the 6000 should be interrupted."""
        self._now, words = now, self.memory.words
        illegal = self.meters["illegal_commands"]
        for pcw in self.memory.connects_since(self._connects):
            self._connects = self._connects + 1 & WORD
            self._connected(pcw & 0o7777)
        for call in [each for each, due in self._resubmits.items() if due <= now]:
            del self._resubmits[call]
            self.meters["resubmits"] += 1
            call.asking = False
            self._attend(call)
        for call in [each for each, (_, _, until) in self._held.items() if until <= now]:
            self._release(call)
        interrupt = illegal != self.meters["illegal_commands"]
        if self._specials:
            words[SPECIALS] = words[SPECIALS] + self._specials & HALF
            self.meters["special_interrupts"] += self._specials
            self._specials, interrupt = 0, True
        if self._terminates and not words[TERMINATES]:
            # Convention 2 without a read-and-clear: the bits gather here until the word is free.
            fence()
            words[TERMINATES] = self._terminates | SETTLED
            self._terminates, interrupt = 0, True
        return interrupt

    def _connected(self, pcw: int) -> None:
        number, command = divmod(pcw, 64)
        legal = command == SET_EXECUTE_CELL and number <= JUST_BOOTED
        if legal and self.booted and 0 < number <= REPEAT:
            self._serve(number, pcw)
            return
        self.memory.record(self._now, pcw, NOTHING)
        if legal and number in (GOING_DOWN, JUST_BOOTED):
            self.drop_all()
            self._requests.clear()
            self._copies.clear()
            self._specials = self._terminates = 0
            self.initialized = self.accepting = False
            self.booted, self.down = number == JUST_BOOTED, number == GOING_DOWN
        elif legal and number - REPEAT in self._copies:
            self._terminate(number - REPEAT, self._copies[number - REPEAT])
        else:
            self.meters["illegal_commands"] += 1
            self.memory.words[PCW] |= ILLEGAL

    def _serve(self, number: int, pcw: int) -> None:
        """Conventions 5 and 7."""
        words, rereads = self.memory.mailbox(number), 0
        while not sound(words) and rereads < CHECKSUM_RETRIES:
            words, rereads = self.memory.mailbox(number), rereads + 1
            self.meters["checksum_rereads"] += 1
        self.memory.record(self._now, pcw, words)
        if not sound(words):
            raise MailboxFault(f"mailbox {number} keeps failing its checksum")
        box = Mailbox.decode(words)
        try:
            reply = self._next_request(box) if box.command == Io.RCD else self._obey(number, box)
        except BadDcw:
            self.meters["bad_dcws"] += 1
            reply = box._replace(status=MailboxStatus.BAD_DCW, residue=box.tally)
        if reply:
            self._terminate(number, words if reply is box else reply.encode())

    def _terminate(self, number: int, words: list[int]) -> None:
        """Conventions 6 and 2."""
        self._copies[number] = words
        self.memory.set_mailbox(number, words)
        self.memory.record(self._now, TERMINATE | number << 6, words)
        self._terminates |= terminate_bit(number)
        self.meters["terminates"] += 1

    def _next_request(self, box: Mailbox) -> Mailbox:
        if not self._requests:
            return box._replace(status=MailboxStatus.NO_REQUEST)
        call, op = self._requests.popleft()
        call.requests.discard(op)
        request = call.identity.answer(Io.RCD, op)
        if op == Op.CONNECT_TO_SLAVE:
            return request._replace(characters=len(SLAVE), data=(text_word(SLAVE), 0, 0))
        return request

    def _obey(self, number: int, box: Mailbox) -> Mailbox | None:
        key = (box.command, box.op)
        if key == (Io.WCD, Op.INITIALIZE_COMPLETE):
            self.initialized = True
            return box
        if self.initialized and (order := self._SYSTEM_ORDERS.get(key)):
            return order(self, box) or box
        if not (self.initialized and (handler := self._LINE_ORDERS.get(key))):
            self.meters["opcodes_rejected"] += 1
            refusal = box.answer(box.command, Op.REJECT_REQUEST_PERMANENT, box.op)
            return refusal._replace(status=MailboxStatus.REJECTED)
        call = self.calls.get(box.line)
        if call is None or call.identity.terminal != box.terminal:
            return box._replace(status=MailboxStatus.NO_SUCH_LINE)
        reply = handler(self, call, box) or box
        if (
            box.op == Op.ACCEPT_DIRECT_OUTPUT_AND_WAIT_FOR_INPUT
            and reply.status == MailboxStatus.DONE
        ):
            if call in self._held or (len(self._held) >= MAX_HELD and not call.terminal.input):
                return reply._replace(status=MailboxStatus.NO_INPUT)
            self._held[call] = number, reply, self._now + INPUT_WAIT
            self._attend(call)
            return None
        if self.calls.get(box.line) is call:
            self._attend(call)
        return reply

    # Orders about the whole front end

    def _accept_calls(self, box: Mailbox) -> None:
        self.accepting = box.op == Op.ACCEPT_CALLS
        self._shunned.clear()

    def _disconnect_all(self, box: Mailbox) -> None:
        self.drop_all(dismissed=True)

    def _send_configuration(self, box: Mailbox) -> Mailbox:
        at, room = _input_area(box.limits, box.address, box.tally)
        text, more = b"", False
        for entry in self._configuration[box.data[0] :]:
            if more := len(text) + len(encoded := entry.encode()) > room:
                break
            text += encoded
        return box._replace(residue=box.tally - self.memory.store(at, text, more=more))

    # Orders about one line

    def _accepted(self, call: Call, box: Mailbox) -> None:
        if call is self._offered:
            self._offered, call.accepted = None, True
            self._request(call, Op.CONNECT_TO_SLAVE)

    def _rejected(self, call: Call, box: Mailbox) -> None:
        self._drop(call, dismissed=True)
        self._shunned[box.line] = call.terminal, math.inf

    def _disconnect(self, call: Call, box: Mailbox) -> None:
        self._drop(call, dismissed=box.op == Op.DISCONNECT_THIS_LINE)

    def _refused(self, call: Call, box: Mailbox) -> None:
        """A call cannot go on without what it asked for."""
        call.leaving = True
        self._request(call, Op.DISCONNECTED_LINE)

    def _put_off(self, call: Call, box: Mailbox) -> None:
        """Appendix D: ask again after a short delay, which grows while the answer stays no."""
        self._resubmits[call] = self._now + call.patience
        call.patience = min(2 * call.patience, LAST_RESUBMIT)

    def _read_text(self, call: Call, box: Mailbox) -> Mailbox:
        used = self._give_input(call, box.limits, box.address, box.tally)
        call.asking, call.patience = False, FIRST_RESUBMIT
        return box._replace(residue=box.tally - used)

    def _give_input(self, call: Call, limits: int, address: int, tally: int) -> int:
        at, room = _input_area(limits, address, tally)
        text = call.terminal.input[:room]
        del call.terminal.input[:room]
        self.touched.add(call.terminal)
        return self.memory.store(at, text)

    def _write_text(self, call: Call, box: Mailbox) -> Mailbox:
        if box.op == Op.ACCEPT_DIRECT_OUTPUT_AND_WAIT_FOR_INPUT:
            _input_area(box.limits, *divmod(box.data[0], 1 << 18))
        text, residue = self.memory.fetch_chain(box.limits, box.address, box.tally)
        terminal = call.terminal
        if len(terminal.output) + len(text) > OUTPUT_LIMIT:
            return box._replace(status=MailboxStatus.NO_ROOM, residue=box.tally)
        if not terminal.gone:
            terminal.output += text
            self.touched.add(terminal)
        call.owes_room = True
        return box._replace(residue=residue) if residue else box

    def _release(self, call: Call) -> None:
        """End a wait for input, with the input if there is any."""
        number, box, _ = self._held.pop(call)
        if call.terminal.input:
            address, tally = divmod(box.data[0], 1 << 18)
            box = box._replace(residue=tally - self._give_input(call, box.limits, address, tally))
        else:
            box = box._replace(status=MailboxStatus.NO_INPUT)
        self._terminate(number, box.encode())

    def _characteristics(self, call: Call, box: Mailbox) -> None:
        terminal, traits = call.terminal, box.data[0]
        terminal.echoes = traits & int(ECHOES)
        terminal.break_due |= bool(traits & int(Trait.SEND_BREAK))
        if traits & int(Trait.ABORT_OUTPUT):
            terminal.output.clear()
        self.touched.add(terminal)
        self._request(call, Op.TERMINAL_CHARACTERISTICS_ACCEPTED)

    def _break_acknowledged(self, call: Call, box: Mailbox) -> None:
        """Whatever was on its way when the break came is stale too."""
        call.terminal.output.clear()

    _SYSTEM_ORDERS: ClassVar[dict[tuple[int, int], Callable[[Front, Mailbox], Mailbox | None]]] = {
        (Io.WCD, Op.ACCEPT_CALLS): _accept_calls,
        (Io.WCD, Op.ACCEPT_NO_MORE_CALLS): _accept_calls,
        (Io.WCD, Op.DISCONNECT_ALL_LINES): _disconnect_all,
        (Io.RTX, Op.SEND_CONFIGURATION_DATA): _send_configuration,
    }
    _LINE_ORDERS: ClassVar[
        dict[tuple[int, int], Callable[[Front, Call, Mailbox], Mailbox | None]]
    ] = {
        (Io.WCD, Op.TERMINAL_ACCEPTED): _accepted,
        (Io.WCD, Op.TERMINAL_REJECTED): _rejected,
        (Io.WCD, Op.DISCONNECT_THIS_LINE): _disconnect,
        (Io.WCD, Op.DISCONNECT_ACCEPTED): _disconnect,
        (Io.WCD, Op.REJECT_REQUEST_TEMPORARY): _put_off,
        (Io.WCD, Op.REJECT_REQUEST_PERMANENT): _refused,
        (Io.WCD, Op.ACCEPT_TERMINAL_CHARACTERISTICS): _characteristics,
        (Io.WCD, Op.BREAK_ACKNOWLEDGED): _break_acknowledged,
        (Io.RTX, Op.INPUT_ACCEPTED): _read_text,
        (Io.WTX, Op.ACCEPT_DIRECT_OUTPUT): _write_text,
        (Io.WTX, Op.ACCEPT_DIRECT_OUTPUT_AND_WAIT_FOR_INPUT): _write_text,
    }


def _input_area(limits: int, address: int, tally: int) -> tuple[int, int]:
    """Where an input DCW points, and how many characters fit there."""
    return absolute(limits, address, tally), min(4 * (tally - 1), COUNT)
