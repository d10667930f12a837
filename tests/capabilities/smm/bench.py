"""A terminal's automaton with everything around it written down, and ways into each state."""

from typing import NamedTuple

from mowse_npm import Frame, Function, Operation
from mowse_smm import printouts, vtp
from mowse_smm.characters import MANUAL
from mowse_smm.messages import INPUT, OUTPUT, TerminalRequest
from mowse_smm.scroll import CONNECT
from mowse_smm.symbols import Order
from mowse_smm.table import TerminalState
from mowse_smm.terminal import Terminal

LONG = b"x" * 5000


class Process(NamedTuple):
    name: str


ALPHA, BETA = Process("alpha"), Process("beta")


class Bench:
    def __init__(self, rules=MANUAL):
        self.sent, self.posts, self.attentions, self.actions, self.orders = [], [], [], [], []
        self.opens = self.closes = 0
        self.terminal = Terminal(self, rules, 1)

    # What the terminal asks for

    def open_port(self):
        self.opens += 1

    def close_port(self):
        self.closes += 1

    def post(self, function, count=1):
        self.posts.append(function)

    def send(self, function, data):
        self.sent.append((function, data))

    def find(self, name, current):
        known = {"alpha": ALPHA, "beta": BETA, "": current, "twelvelettrs": BETA}
        return known.get(name) or printouts.UNKNOWN

    def attend(self, process, reason):
        self.attentions.append((process.name, reason))

    def session_over(self):
        pass

    def stepping(self, state, symbol, step):
        pass

    def performing(self, action):
        self.actions.append(action)

    # What happens to it

    def arrive(self, function, data=b"\0"):
        self.terminal.arrived(Frame(Operation.RECEIVE, function, data))

    def letter(self, data):
        self.arrive(Function.LETTER, data)

    def telegram(self, byte):
        self.arrive(Function.TELEGRAM, bytes([byte]))

    def type(self, text, eom=1):
        self.letter(vtp.Text((text,), eom).encode())

    def ask(self, operation, size=0, text=b"", sender=ALPHA, exact=False):
        """Returns a list, which gets the answer."""
        self.orders.append([])
        self.terminal.order(
            Order(sender, TerminalRequest(1, operation, size, text), self.orders[-1].append, exact)
        )
        return self.orders[-1]

    def take_letters(self):
        while self.terminal.unanswered:
            count = bytes([self.terminal.unanswered])
            self.terminal.arrived(Frame(Operation.SEND, Function.LETTER, count))

    def screen(self):
        """The text sent since the last look, with a bell for each turn."""
        blocks = [vtp.decode(data) for function, data in self.sent if function == Function.LETTER]
        self.sent.clear()
        texts = (block for block in blocks if isinstance(block, vtp.Text))
        return b"".join(b"".join(it.pieces) + b"\a" * (it.eom == 2) for it in texts)

    def reach(self, state):
        if state is TerminalState.ERROR:  # it lasts only until the queue is empty
            self.terminal.state = state
        elif state is not TerminalState.PORT_CLOSED:
            before, move = WAYS[state]
            move(self.reach(before))
        assert self.terminal.state is state
        self.sent.clear()
        self.actions.clear()
        return self


WAYS = {
    TerminalState.PORT_RESERVED: (TerminalState.PORT_CLOSED, lambda it: it.terminal.start()),
    TerminalState.DATA_TRANSFER: (
        TerminalState.PORT_RESERVED,
        lambda it: it.arrive(Function.ESTABLISH, b"\2\xfb\0"),
    ),
    TerminalState.IDLE: (TerminalState.DATA_TRANSFER, lambda it: it.letter(CONNECT.encode())),
    TerminalState.READING_NAME: (TerminalState.IDLE, lambda it: it.telegram(1)),
    TerminalState.RECEIVING_INPUT: (TerminalState.IDLE, lambda it: it.ask(INPUT, 10)),
    TerminalState.SKIPPING_INPUT: (
        TerminalState.RECEIVING_INPUT,
        lambda it: it.type(b"far too long", 0),
    ),
    TerminalState.SENDING_OUTPUT: (TerminalState.IDLE, lambda it: it.ask(OUTPUT, text=LONG)),
    TerminalState.CLEAR_STARTED: (TerminalState.IDLE, lambda it: it.telegram(99)),
    TerminalState.MARK_SENT: (TerminalState.CLEAR_STARTED, lambda it: it.telegram(16)),
    TerminalState.CLEAR_ANSWERED: (TerminalState.IDLE, lambda it: it.telegram(16)),
}
