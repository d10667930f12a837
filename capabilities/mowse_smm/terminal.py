"""One terminal's automaton at work, without I/O or clock."""

from __future__ import annotations

from collections.abc import Callable

from mowse_npm import Frame, Function, Operation

from .actions import Actions
from .messages import Answer, AnswerStatus, Result
from .symbols import Named, Order, Task, from_network
from .table import CLEARING, GROUP_OF, TABLE, Symbol, TerminalState, step

MAX_ORDERS = 64  # waiting messages
MAX_QUEUE = 1000  # more than the posted receives can bring
OUTPUT_WINDOW = 8  # unanswered letters at which output waits, so that an attention is seen soon
FULL_WINDOW = 32  # and at which everything but the end of the session does
NO_SESSION = (TerminalState.PORT_CLOSED, TerminalState.PORT_RESERVED, TerminalState.ERROR)


class Terminal(Actions):
    """Each public method queues something, then takes every step that can be taken."""

    def start(self) -> None:
        self._run()

    def arrived(self, frame: Frame) -> None:
        """An answer from the port module."""
        if frame.operation == Operation.SEND:
            if frame.function == Function.LETTER:
                self.unanswered = max(0, self.unanswered - sum(frame.data))
        elif len(self.queue) > MAX_QUEUE:
            self.queue.append(Task(Symbol.ILLEGAL_STATUS))
        elif tasks := from_network(frame, self._rules):
            self.queue += tasks
        else:
            self._outside.post(Function.LETTER)
        self._run()

    def lost(self) -> None:
        """The port module has gone."""
        self.queue.append(Task(Symbol.ABNORMAL_ANSWER))
        self._run()

    def order(self, message: Order) -> None:
        """A message from an application. Its answer is given exactly once."""
        if sum(GROUP_OF[task.symbol] == "d" for task in self.queue) >= MAX_ORDERS:
            message.answer(Answer(Result.REJECTED))
        else:
            self.queue.append(Task(message.symbol, message=message))
            self._run()

    def attended(self, result: int | None) -> None:
        """The attention message's result, or None if it was regretted for taking too long."""
        self.delayed = False
        self._report(result)
        self._run()

    def withdraw(self, unwanted: Callable[[Order], bool]) -> None:
        """Answer these waiting messages with status attention, without performing them."""
        waiting = [task for task in self.queue if GROUP_OF[task.symbol] == "d"]
        for task in waiting:
            if task.message and unwanted(task.message):
                self.queue.remove(task)
                task.message.answer(Answer(status=AnswerStatus.ATTENTION))

    def forget(self, gone: Callable[[Named], bool]) -> None:
        """Some processes have ended. If one was reading, a clear takes the turn back."""
        self.withdraw(lambda message: gone(message.sender))
        if self.active and self.active.symbol is Symbol.INPUT_MESSAGE and gone(self.active.sender):
            self.queue.append(Task(Symbol.ILLEGAL_VTP))
        self._run()

    def announce_end(self, process: Named) -> None:
        """If the operator is talking to this process, say now that it does not exist."""
        if self.partner == process and self.state in (
            TerminalState.IDLE,
            TerminalState.SENDING_OUTPUT,
            *CLEARING,
        ):
            self._report(Result.DOES_NOT_EXIST)

    def _selected(self, task: Task) -> bool:
        group = GROUP_OF[task.symbol]
        window = OUTPUT_WINDOW if group == "e" else FULL_WINDOW
        ready = group == "a" or (not self.delayed and self.unanswered < window)
        return ready and task.symbol in TABLE[self.state]

    def _run(self) -> None:
        while True:
            if task := next(filter(self._selected, self.queue), None):
                self.queue.remove(task)
            elif Symbol.NO_OPERATION in TABLE[self.state]:
                task = Task(Symbol.NO_OPERATION)
            else:
                return
            self.take(task)

    def take(self, task: Task) -> None:
        """One step of the automaton."""
        entry = step(self.state, task.symbol)
        self._outside.stepping(self.state, task.symbol, entry)
        self._task, self.next_state = task, entry.state
        self.perform(entry.action)
        before, self.state = self.state, self.next_state
        if task.repost and self.state is not TerminalState.PORT_CLOSED:
            self._outside.post(task.repost)
        if self.state in NO_SESSION and before not in NO_SESSION:
            self.current = self.partner = None
            self.delayed, self.unanswered, self._owed = False, 0, b""
            self._outside.session_over()
        elif self._owed and self.state is TerminalState.IDLE:
            owed, self._owed = self._owed, b""
            self._print(owed)
