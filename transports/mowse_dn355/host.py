"""The 6000: it owns the mailboxes and the buffers, and writes every I/O command. No I/O here."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable
from typing import ClassVar

from attrs import Factory, define

from .channel import Channel
from .codes import (
    CHECKSUM_RETRIES,
    ECHOES,
    GOING_DOWN,
    JUST_BOOTED,
    REPEAT,
    SLAVE,
    Io,
    MailboxFault,
    MailboxStatus,
    Op,
    Reason,
    Trait,
    named,
)
from .devices import MAX_LINES, Configured, Device
from .memory import (
    CHAIN_CHARS,
    CHAIN_POTS,
    CHANNELS,
    ILLEGAL,
    INPUT_BUFFERS,
    INPUT_WORDS,
    LIMITS,
    LINE_TABLE,
    LINE_TABLE_POINTER,
    LINES_CONFIGURED,
    PCW,
    POT_CHARS,
    POT_WORDS,
    SETTLED,
    SLAVE_BASE,
    SPECIALS,
    TERMINATES,
    Memory,
    fence,
    terminate_bit,
)
from .words import HALF, Mailbox, sound, text_word

INPUT_LIMIT = 64 << 10
MAX_SPECIALS = 4096
FIRST_POT = INPUT_BUFFERS * INPUT_WORDS
SLAVE_NAME = text_word(SLAVE)
READ_CONTROL = Mailbox(Io.RCD)
DISCONNECTS = (Op.DISCONNECT_THIS_LINE, Op.DISCONNECT_ACCEPTED)


@define
class Exchange:
    """What a mailbox is out for."""

    sent: Mailbox
    channel: Channel | None = None
    buffer: int | None = None
    pots: list[int] = Factory(list)
    repeats: int = 0


class Host:
    """Call `step` after each interrupt and each request, then drain `arrived` and `touched`."""

    def __init__(self, memory: Memory, input_buffers: int = INPUT_BUFFERS) -> None:
        self.memory = memory
        self.meters: dict[str, float] = defaultdict(int)
        self.configuration: list[Configured] = []
        self.configured = False
        self.channels: dict[int, Channel] = {}
        self.arrived: deque[Channel] = deque()
        self.touched: set[Channel] = set()
        self._wanted, self._only = 0.0, -1
        self._free = deque(CHANNELS)
        self._out: dict[int, Exchange] = {}
        self._waiting: deque[tuple[float, Mailbox | Channel]] = deque()
        self._fresh: list[Mailbox | Channel] = []
        self._buffers = [n * INPUT_WORDS for n in reversed(range(input_buffers))]
        self._pots = deque(FIRST_POT + n * POT_WORDS for n in range(len(CHANNELS) * CHAIN_POTS))
        self._specials = memory.words[SPECIALS] & HALF
        self._wrote = False
        memory.words[LINE_TABLE_POINTER] = LINE_TABLE << 18
        memory.connect(JUST_BOOTED)
        self._fresh.append(Mailbox(Io.WCD, Op.INITIALIZE_COMPLETE))

    # Requests

    def accept_calls(self, count: float = math.inf, only: int = -1) -> None:
        """Take this many terminals (0: no more), or only the one with this line number."""
        self._wanted, self._only = count, only
        self._fresh.append(Mailbox(Io.WCD, Op.ACCEPT_CALLS if count else Op.ACCEPT_NO_MORE_CALLS))

    def write(self, channel: Channel, text: bytes, wait_for_input: bool = False) -> None:
        channel.output += text
        channel.prompting = wait_for_input
        self._attend(channel)

    def set_traits(self, channel: Channel, traits: Trait) -> None:
        if traits & Trait.ABORT_OUTPUT:
            channel.output.clear()
            self.touched.add(channel)
        channel.traits, channel.traits_due = channel.traits & ~ECHOES | traits, True
        self._attend(channel)

    def disconnect(self, channel: Channel) -> None:
        """Hand over the output that is left, and then hang up."""
        channel.closing = True
        self._attend(channel)

    def disconnect_all(self) -> None:
        self._fresh.append(Mailbox(Io.WCD, Op.DISCONNECT_ALL_LINES))

    def go_down(self) -> None:
        self.memory.connect(GOING_DOWN)

    # Convention 3

    def step(self, now: float) -> bool:
        """Answer specials, then terminates. True if the 355 should be interrupted."""
        words = self.memory.words
        if words[PCW] & ILLEGAL:
            raise MailboxFault("the front end found a command illegal")
        if specials := words[SPECIALS] - self._specials & HALF:
            if specials + len(self._waiting) > MAX_SPECIALS:
                raise MailboxFault("the front end asks for more mailboxes than it can need")
            self._specials = self._specials + specials & HALF
            self._fresh += [READ_CONTROL] * specials
        self._assign(now)
        if terminates := words[TERMINATES]:
            if not terminates & SETTLED:
                return self._interrupt()
            words[TERMINATES], self._wrote = 0, True
            fence()
            for number in [each for each in self._out if terminates & terminate_bit(each)]:
                self._terminated(number)
            self._assign(now)
        return self._interrupt()

    def _interrupt(self) -> bool:
        wrote, self._wrote = self._wrote, False
        return wrote

    def _attend(self, channel: Channel) -> None:
        if not channel.queued and channel.has_order:
            channel.queued = True
            self._fresh.append(channel)

    def _assign(self, now: float) -> None:
        """Give out mailboxes, first come first served."""
        waiting, fresh = self._waiting, len(self._fresh)
        waiting.extend((now, job) for job in self._fresh)
        self._fresh.clear()
        while waiting and self._free:
            since, job = waiting.popleft()
            self.meters["mailbox_wait_ms"] += 1000 * (now - since)
            if isinstance(job, Channel):
                job.queued = False
                if job.has_order:
                    self._send(self._free.popleft(), self._order(job))
            else:
                self._send(self._free.popleft(), Exchange(job))
        self.meters["mailbox_waits"] += min(fresh, len(waiting))

    def _send(self, number: int, exchange: Exchange) -> None:
        self._out[number], self._wrote = exchange, True
        self.memory.set_mailbox(number, exchange.sent.encode())
        self.memory.connect(number)

    def _terminated(self, number: int) -> None:
        exchange, words = self._out[number], self.memory.mailbox(number)
        if not sound(words):
            if exchange.repeats == CHECKSUM_RETRIES:
                raise MailboxFault(f"mailbox {number} keeps failing its checksum")
            exchange.repeats += 1
            self.meters["checksum_repeats"] += 1
            self.memory.connect(number + REPEAT)
            return
        del self._out[number]
        box = Mailbox.decode(words)
        following = (
            self._requested(box) if exchange.sent is READ_CONTROL else self._done(exchange, box)
        )
        if following:
            self._send(number, following)
        else:
            self._free.appendleft(number)

    # What the 6000 starts

    def _order(self, channel: Channel) -> Exchange:
        answer, channel.sending = channel.identity.answer, True
        if channel.hung_up:
            return Exchange(answer(Io.WCD, Op.DISCONNECT_ACCEPTED), channel)
        if channel.traits_due:
            box = answer(Io.WCD, Op.ACCEPT_TERMINAL_CHARACTERISTICS, int(channel.traits))
            channel.traits, channel.traits_due = channel.traits & ECHOES, False
            return Exchange(box, channel)
        if channel.output:
            return self._swap_write(channel)
        return Exchange(answer(Io.WCD, Op.DISCONNECT_THIS_LINE), channel)

    def _swap_write(self, channel: Channel) -> Exchange:
        """Appendix E: the front of the inactive chain becomes the active one."""
        text = channel.output[:CHAIN_CHARS]
        del channel.output[:CHAIN_CHARS]
        starts = range(0, len(text), POT_CHARS)
        pots, tally = [self._pots.popleft() for _ in starts], 0
        for start, pot, link in zip(starts, pots, [*pots[1:], 0], strict=True):
            part = text[start : start + POT_CHARS]
            tally += self.memory.store(SLAVE_BASE + pot, part, link, more=bool(link))
        box, buffer = channel.identity.answer(Io.WTX, Op.ACCEPT_DIRECT_OUTPUT), None
        if channel.prompting and not channel.output:
            channel.prompting = False
            if (buffer := self._input_buffer(channel)) is not None:
                op = Op.ACCEPT_DIRECT_OUTPUT_AND_WAIT_FOR_INPUT
                box = box.answer(Io.WTX, op, buffer << 18 | INPUT_WORDS)
        channel.may_send = False
        self.meters["characters_out"] += len(text)
        self.touched.add(channel)
        box = box._replace(address=pots[0], tally=tally, limits=LIMITS)
        return Exchange(box, channel, buffer, pots)

    def _input_buffer(self, channel: Channel) -> int | None:
        if not self._buffers or channel.receiving or len(channel.input) >= INPUT_LIMIT:
            return None
        channel.receiving = True
        return self._buffers.pop()

    def _read_text(self, box: Mailbox, channel: Channel | None, buffer: int) -> Exchange:
        box = box._replace(address=buffer, tally=INPUT_WORDS, limits=LIMITS)
        return Exchange(box, channel, buffer)

    def _done(self, exchange: Exchange, box: Mailbox) -> Exchange | None:
        """The 355 has carried out a command of ours."""
        sent, channel, text, more = exchange.sent, exchange.channel, b"", False
        if box.status not in (
            MailboxStatus.DONE,
            MailboxStatus.NO_INPUT,
            MailboxStatus.NO_SUCH_LINE,
        ):
            outcome = named(MailboxStatus, box.status)
            raise MailboxFault(f"the front end answered '{named(Op, sent.op)}' with '{outcome}'")
        self._pots += exchange.pots
        if exchange.buffer is not None:
            if box.status == MailboxStatus.DONE:
                text, _, more = self.memory.fetch(SLAVE_BASE + exchange.buffer, INPUT_WORDS)
            self._buffers.append(exchange.buffer)
        if channel is None:
            return self._system_done(sent, text, more)
        if exchange.buffer is not None:
            channel.receiving = False
            channel.input += text
            self.meters["characters_in"] += len(text)
            self.touched.add(channel)
        if sent.command != Io.RTX:
            channel.sending = False
        if sent.op in DISCONNECTS:
            self._end(channel)
        elif box.status == MailboxStatus.NO_SUCH_LINE:
            channel.hung_up = True
        self._attend(channel)
        return None

    def _system_done(self, sent: Mailbox, text: bytes, more: bool) -> Exchange | None:
        if sent.op == Op.DISCONNECT_ALL_LINES:
            for channel in self.channels.values():
                channel.hung_up = True
                self._attend(channel)
        elif sent.op in (Op.INITIALIZE_COMPLETE, Op.SEND_CONFIGURATION_DATA):
            entries = Configured.decode_all(text)
            self.configuration += entries
            if len(self.configuration) > MAX_LINES:
                raise MailboxFault(f"the front end has more than {MAX_LINES} lines")
            if sent.op == Op.INITIALIZE_COMPLETE or (more and entries):
                box = sent.answer(Io.RTX, Op.SEND_CONFIGURATION_DATA, len(self.configuration))
                if not self._buffers:
                    raise MailboxFault("the front end sent input before its configuration")
                return self._read_text(box, None, self._buffers.pop())
            self.memory.words[LINES_CONFIGURED] = len(self.configuration)
            self.configured = True
        return None

    # What the 355 starts

    def _requested(self, box: Mailbox) -> Exchange | None:
        if box.status == MailboxStatus.NO_REQUEST:
            return None
        if box.op == Op.ACCEPT_NEW_TERMINAL:
            return self._new_terminal(box)
        handler = self._REQUESTS.get(box.op)
        if handler is None:
            return self._reject(box)
        channel = self.channels.get(box.line)
        if channel is None or channel.identity.terminal != box.terminal:
            return None  # it crossed with the end of that call
        following = handler(self, channel, box)
        if following is None and channel.has_order:
            return self._order(channel)
        return following

    def _reject(self, box: Mailbox) -> Exchange:
        self.meters["permanent_rejects"] += 1
        return Exchange(box.answer(Io.WCD, Op.REJECT_REQUEST_PERMANENT, box.op))

    def _new_terminal(self, box: Mailbox) -> Exchange:
        devx, reason = Device.of(box.line).devx, None
        if not self._wanted:
            reason = Reason.NOT_ACCEPTING
        elif self._only not in (-1, box.line):
            reason = Reason.NOT_WANTED
        if reason or devx is None:
            self.meters["terminals_rejected"] += 1
            return Exchange(box.answer(Io.WCD, Op.TERMINAL_REJECTED, reason or Reason.BAD_ADDRESS))
        if earlier := self.channels.get(box.line):
            self._end(earlier)
        accepted = box.answer(Io.WCD, Op.TERMINAL_ACCEPTED)
        channel = self.channels[box.line] = Channel(accepted, devx, sending=True)
        self.memory.words[LINE_TABLE + devx] = box.line << 18 | box.terminal
        self.meters["terminals_accepted"] += 1
        self._wanted -= 1
        if not self._wanted:
            self.accept_calls(0)
        return Exchange(accepted, channel)

    def _connect(self, channel: Channel, box: Mailbox) -> Exchange | None:
        if (box.characters, box.data[0]) != (len(SLAVE), SLAVE_NAME):
            return self._reject(box)
        self._announce(channel)
        channel.may_send = True
        return None

    def _announce(self, channel: Channel) -> None:
        if not channel.connected:
            channel.connected = True
            self.arrived.append(channel)

    def _send_output(self, channel: Channel, box: Mailbox) -> None:
        channel.may_send = True

    def _accept_input(self, channel: Channel, box: Mailbox) -> Exchange:
        if (buffer := self._input_buffer(channel)) is not None:
            return self._read_text(box.answer(Io.RTX, Op.INPUT_ACCEPTED), channel, buffer)
        self.meters["temporary_rejects"] += 1
        return Exchange(box.answer(Io.WCD, Op.REJECT_REQUEST_TEMPORARY, box.op))

    def _break(self, channel: Channel, box: Mailbox) -> Exchange:
        channel.breaks += 1
        self.meters["breaks"] += 1
        channel.output.clear()
        self.touched.add(channel)
        self._attend(channel)
        return Exchange(box.answer(Io.WCD, Op.BREAK_ACKNOWLEDGED))

    def _disconnected(self, channel: Channel, box: Mailbox) -> None:
        channel.hung_up = True

    def _noted(self, channel: Channel, box: Mailbox) -> None:
        """Nothing is owed in return."""

    def _end(self, channel: Channel) -> None:
        if self.channels.get(channel.identity.line) is channel:
            del self.channels[channel.identity.line]
            self.memory.words[LINE_TABLE + channel.devx] = 0
        self._announce(channel)
        channel.ended = True
        self.touched.add(channel)

    _REQUESTS: ClassVar[dict[int, Callable[[Host, Channel, Mailbox], Exchange | None]]] = {
        Op.CONNECT_TO_SLAVE: _connect,
        Op.SEND_OUTPUT: _send_output,
        Op.ACCEPT_INPUT: _accept_input,
        Op.ACCEPT_DIRECT_INPUT: _accept_input,
        Op.BREAK_CONDITION: _break,
        Op.DISCONNECTED_LINE: _disconnected,
        Op.TERMINAL_CHARACTERISTICS_ACCEPTED: _noted,
    }
