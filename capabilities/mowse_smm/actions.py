"""The automaton's actions, and the variables of one terminal that they work on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Protocol

from mowse_npm import Cause, Function

from . import printouts, vtp
from .characters import Rules
from .messages import Answer, AnswerStatus, Reason, Result
from .symbols import Named, Order, Task
from .table import CLEARING, COMPOUND, CONNECTS, Action, Step, Symbol, TerminalState

NAME_LENGTH = 12
REASONS = {Symbol.ATT_2: Reason.INTERRUPT, Symbol.ATT_15: Reason.LINE_WAITING}
DISCONNECT_CAUSES = {
    TerminalState.PORT_RESERVED: Cause.SC_PROTOCOL_ERROR,
    TerminalState.ERROR: Cause.SC_PROTOCOL_ERROR,
    TerminalState.DATA_TRANSFER: Cause.CONNECT_PROCEDURE_ERROR,
}


class Outside(Protocol):
    """What a terminal asks of its surroundings. None of these waits, or calls back at once."""

    def open_port(self) -> None:
        """Keep trying; once it is open, post an event control."""

    def close_port(self) -> None: ...

    def post(self, function: Function, count: int = 1) -> None: ...

    def send(self, function: Function, data: bytes) -> None: ...

    def find(self, name: str, current: Named | None) -> Named | bytes:
        """The process of that name, the current one if it is empty, or else a printout."""

    def attend(self, process: Named, reason: Reason) -> int | None:
        """Send an attention message. Return its result, or give it to `Terminal.attended` later."""

    def session_over(self) -> None:
        """Regret the attention message, if there is one, and end the terminal's programs."""

    def stepping(self, state: TerminalState, symbol: Symbol, step: Step) -> None: ...

    def performing(self, action: Action) -> None: ...


class Actions:
    """Each simple action is the method of its name, and a compound one is its two parts."""

    def __init__(self, outside: Outside, rules: Rules, letters: int) -> None:
        self.state = self.next_state = TerminalState.PORT_CLOSED
        self.queue: deque[Task] = deque()
        self.current: Named | None = None  # the latest process to be named, or to use the terminal
        self.partner: Named | None = None  # the latest to be named or to read: typed lines are its
        self.active: Order | None = None  # the input or output under way
        self.delayed = False  # an attention message has not been answered
        self.unanswered = 0  # letters
        self._outside, self._rules, self._letters = outside, rules, letters
        self._task = Task(Symbol.NO_OPERATION)
        self._converting = True
        self._typed = b""  # the name or the line so far
        self._sent = 0  # of the output's characters
        self._owed = b""  # printouts that a clear would have swallowed

    def perform(self, action: Action) -> None:
        self._outside.performing(action)
        if action in COMPOUND:
            for part in COMPOUND[action]:
                self.perform(part)
        else:
            METHODS[action](self)

    def _letter(self, data: bytes) -> None:
        self.unanswered += 1
        self._outside.send(Function.LETTER, data)

    def _print(self, text: bytes, eom: int = vtp.Eom.MORE) -> None:
        if self.next_state in CLEARING:
            self._owed += text
        elif text or eom:
            self._letter(vtp.fill(text, 0, self._rules.outward, eom)[0].encode())

    def _take_terminal(self, printout: bytes) -> bytes:
        """Start on the task's message, and say what introduces its sender."""
        self.active = self._message()
        sender, before = self.active.sender, self.current
        self.current = sender
        return b"" if sender == before else printout % sender.name.encode()

    def _message(self) -> Order:
        assert self._task.message
        return self._task.message

    def _finish(self, status: AnswerStatus, characters: int = 0, text: bytes = b"") -> None:
        message, self.active = self.active, None
        assert message
        self.queue = deque(task for task in self.queue if task.message is not message)
        message.answer(Answer(Result.NORMAL, status, characters, text))

    def _converted(self) -> bytes:
        text, self._converting = self._rules.convert(self._task.data, self._converting)
        return text

    def _fits(self, more: int) -> bool:
        assert self.active
        return len(self._typed) + more <= min(self.active.request.size, self._rules.line)

    # The port and the session

    def send_open_port(self) -> None:
        self._outside.open_port()

    def send_close_port(self) -> None:
        self._outside.close_port()
        self.perform(Action.PASS)

    def answer_sc_connect(self) -> None:
        request = self._task.data
        self._outside.send(Function.ACCEPT, request[:1] + vtp.APPLICATION_ROLE + request[3:])
        self._outside.post(Function.TELEGRAM)
        self._outside.post(Function.LETTER, self._letters)

    def send_vtp_cacc(self) -> None:
        self._letter(self._task.data)
        self._converting = True

    def disconnect(self) -> None:
        cause = DISCONNECT_CAUSES.get(self.state, Cause.DISCONNECT_CONFIRMATION)
        self._outside.send(Function.REMOVED, bytes([cause]))

    def abort(self) -> None:
        symbol = self._task.symbol
        if symbol in (Symbol.SC_CONN, Symbol.SC_ERROR):
            cause = Cause.SC_PROTOCOL_ERROR
        elif symbol in CONNECTS and self.state is TerminalState.DATA_TRANSFER:
            cause = Cause.PARAMETERS_NOT_ACCEPTABLE
        elif symbol in CONNECTS:
            cause = Cause.UNEXPECTED_VTP_CONNECT
        elif self.state < TerminalState.IDLE:
            cause = Cause.CONNECT_PROCEDURE_ERROR
        else:
            cause = Cause.CLEAR_PROCEDURE_ERROR
        self._outside.send(Function.ABORT, bytes([cause]))
        self.perform(Action.PASS)

    def send_clear(self) -> None:
        self._outside.send(Function.TELEGRAM, bytes([vtp.Signal.CLEAR]))

    def send_clear_mark(self) -> None:
        self._letter(vtp.Control.CLEAR_MARK.value)

    # Attention

    def write_att(self) -> None:
        self._print(printouts.ATT, vtp.Eom.YOUR_TURN)
        self._typed, self._converting = b"", True

    def convert_appl_name(self) -> None:
        self._typed = (self._typed + self._converted())[:NAME_LENGTH]

    def close_help(self) -> None:
        self._typed = b""

    def search_process(self) -> None:
        self._print(printouts.RECEIPT)
        name = self._typed.replace(b"\0", b"").strip().decode("latin-1")
        found = self._outside.find(name, self.current)
        if isinstance(found, bytes):
            self.partner = None  # what is typed next was not meant for the one before
            self._print(found)
        else:
            self.current = self.partner = found
            self.perform(Action.SEND_ATT_MESSAGE)

    def send_att_message(self) -> None:
        reason = REASONS.get(self._task.symbol, Reason.NAMED)
        process = self.current
        if reason is Reason.LINE_WAITING:
            process = self.partner
            if any(task.symbol is Symbol.INPUT_MESSAGE for task in self.queue):
                return  # the turn is about to come anyway
        if process is None:
            self._print(printouts.UNKNOWN)
        elif (result := self._outside.attend(process, reason)) is None:
            self.delayed = True
        else:
            self._report(result)

    def _report(self, result: int | None) -> None:
        self._print(printouts.RESULTS.get(result, printouts.UNNORMAL))

    def send_att_message_reserved(self) -> None:
        self._converting = True
        self.perform(Action.SEND_ATT_MESSAGE)

    # Messages that are answered at once

    def answer_sense_message(self) -> None:
        self._message().answer(Answer())

    def answer_appl_disconnected(self) -> None:
        self._message().answer(Answer(status=AnswerStatus.DISCONNECTED))

    def answer_illegal_message(self) -> None:
        self._message().answer(Answer(Result.UNINTELLIGIBLE))

    # Input

    def prepare_input(self) -> None:
        self._print(self._take_terminal(printouts.TO), vtp.Eom.YOUR_TURN)
        self.partner, self._typed = self.current, b""

    def receive_and_convert_input(self) -> None:
        text, exact = self._task.data, bool(self.active and self.active.exact)
        if self._fits(len(text)) and (self._rules.passes(text) or not exact):
            self._typed += text if exact else self._converted()
            self.next_state = self.state

    def finish_input(self) -> None:
        if self._fits(1):
            self._finish(AnswerStatus.OK, len(self._typed) + 1, self._typed + b"\n")
            self._print(printouts.RECEIPT)
        else:
            self.perform(Action.FINISH_INPUT_AFTER_ERROR)

    def finish_input_after_error(self) -> None:
        avoidable = self.active and self.active.exact and not self._rules.transparent
        self.perform(Action.ANSWER_INPUT_0_BYTES)
        self._print(printouts.SKIPPED + (printouts.NEEDS_TRANSPARENT if avoidable else b""))

    def answer_input_0_bytes(self) -> None:
        self._finish(AnswerStatus.TIMER)
        if self.next_state in CLEARING:  # the manual's action 21 omits what its 2.3.3 promises
            self._print(printouts.SKIPPED)

    def answer_input_att_reserved_and_clear(self) -> None:
        self._finish(AnswerStatus.ATTENTION)
        self.perform(Action.SEND_CLEAR)
        self.perform(Action.SEND_ATT_MESSAGE_RESERVED)

    def answer_input_disconnected(self) -> None:
        self._finish(AnswerStatus.DISCONNECTED)

    # Output

    def prepare_output(self) -> None:
        self._print(self._take_terminal(printouts.FROM))
        self._sent = 0
        self.queue.append(Task(Symbol.OUTPUT_PORTION, message=self.active))

    def convert_and_send_output(self) -> None:
        text = self._message().request.text
        block, self._sent = vtp.fill(text, self._sent, self._rules.outward)
        if block.pieces:
            self._letter(block.encode())
        if self._sent < len(text):
            self.queue.append(self._task)
            self.next_state = self.state
        else:
            self._finish(AnswerStatus.OK, self._sent)

    def answer_output_ok(self) -> None:
        self._finish(AnswerStatus.OK, self._sent)

    def answer_output_att_2(self) -> None:
        self._finish(AnswerStatus.ATTENTION, self._sent)

    answer_output_disconnected = answer_input_disconnected

    # The rest

    def no_action(self) -> None:
        """Also `pass`, which let other coroutines run: here they do between any two events."""

    no_operation_received = no_action

    def fatal(self) -> None:
        raise AssertionError(f"fatal 3: {self.state.name} selected {self._task.symbol.name}")


METHODS: dict[Action, Callable[[Actions], None]] = {
    action: Actions.no_action if action is Action.PASS else getattr(Actions, action.name.lower())
    for action in Action
    if action not in COMPOUND
}
