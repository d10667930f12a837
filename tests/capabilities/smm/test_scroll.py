"""Both ends of VTP together, with the test choosing what crosses what."""

import itertools
import random
from collections import deque

import pytest

from mowse_npm import Function, Letter, Telegram
from mowse_smm import Reason, vtp
from mowse_smm.keys import Keyboard
from mowse_smm.messages import INPUT, MAX_TEXT, OUTPUT
from mowse_smm.screen import Screen
from mowse_smm.scroll import Barrier, Bell, Note, Phase, ScrollTerminal, Show, Violation
from mowse_smm.table import TerminalState
from tests.capabilities.smm.bench import ALPHA, BETA, Bench


class Both:
    """Each process reads a line when it is told of one."""

    def __init__(self):
        self.bench, self.smt = Bench().reach(TerminalState.DATA_TRANSFER), ScrollTerminal(1.0)
        self.keyboard, self.now = Keyboard(self.smt), 0.0
        self.up, self.down, self.shown, self.notes, self.reads = deque(), deque(), b"", [], []
        self.bells = 0
        self.settle()

    def collect(self):
        self.smt.advance(self.now)
        while self.smt.events:
            event = self.smt.events.popleft()
            if isinstance(event, Show):
                self.shown += event.text
            elif isinstance(event, Note):
                self.notes.append(event.text)
            elif isinstance(event, Bell):
                self.bells += 1
            else:
                self.up.append(event)
        for function, data in self.bench.sent:
            assert function != Function.ABORT
            self.down.append(Letter(data) if function == Function.LETTER else Telegram(data[0]))
        self.bench.sent.clear()

    def type(self, keys):
        self.keyboard.feed(keys, self.now)
        self.collect()

    def move(self, queue):
        if not queue:
            return
        passable = itertools.takewhile(lambda it: not isinstance(it, Barrier), queue)
        item = next((it for it in passable if isinstance(it, Telegram)), queue[0])
        queue.remove(item)
        if queue is self.down:
            self.smt.receive(item)
        elif not isinstance(item, Barrier):
            (self.bench.letter if isinstance(item, Letter) else self.bench.telegram)(*item)
        while self.bench.attentions:
            name, reason = self.bench.attentions.pop()
            if reason is Reason.LINE_WAITING:
                sender = ALPHA if name == "alpha" else BETA
                self.reads.append((name, self.bench.ask(INPUT, 150, sender=sender)))
            self.bench.terminal.attended(1)
        self.bench.take_letters()
        self.collect()

    def settle(self):
        self.collect()
        while self.up or self.down:
            self.move(self.up)
            self.move(self.down)

    @property
    def lines(self):
        return [(name, answer[0].text) for name, answer in self.reads if answer and answer[0].ok]


@pytest.mark.parametrize("seed", range(30))
def test_lines_typed_ahead_reach_their_processes_whatever_crosses(seed):
    both, chance = Both(), random.Random(seed)
    both.type(b"\x1balpha\r1\r2\r\x1b\x1bbeta\r3\r\x1balpha\r4\r")
    for _ in range(150):
        both.move(chance.choice([both.up, both.down]))
        if chance.random() < 0.1:
            both.bench.ask(OUTPUT, text=b"." * 300, sender=chance.choice([ALPHA, BETA]))
            both.collect()
    both.settle()
    assert both.lines == [("alpha", b"1\n"), ("alpha", b"2\n"), ("beta", b"3\n"), ("alpha", b"4\n")]
    assert not both.notes


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("starters", ["smt", "smm", "smt smm"])
def test_either_side_or_both_may_clear(starters, seed):
    both, chance = Both(), random.Random(seed)
    if "smt" in starters:
        both.type(b"\x18")
    if "smm" in starters:
        both.bench.letter(b"illegal")
    both.type(b"\x1balpha\rafter\r" if "smt" in starters else b"")
    for _ in range(40):
        both.move(chance.choice([both.up, both.down]))
    both.type(b"" if "smt" in starters else b"\x1balpha\rafter\r")
    both.settle()
    assert (both.smt.phase, both.bench.terminal.state) == (Phase.WORKING, TerminalState.IDLE)
    assert both.lines == [("alpha", b"after\n")]


def test_esc_drops_lines_that_nobody_takes_and_says_so():
    both = Both()
    both.type(b"\x1balpha\r\x1btypo\rsecret\r\x1b")
    both.settle()
    assert both.shown.endswith(b"typo\nunknown\nunknown\n") and both.smt.deadline == 1.0
    both.now = 1.0
    both.settle()
    assert (both.notes, both.lines, both.bells) == (["not sent: secret"], [], 1)
    assert both.shown.endswith(b"att ")


def test_editing():
    both = Both()
    both.type(b"\x1balpha\r\nwrong\x15one twoo\x7f\x1b[A three \x17four\xc3")
    both.type(b"\xa6\x7f\r")
    both.type(b"\n" + b"x" * (MAX_TEXT + 1) + b"\r\x04")
    both.settle()
    assert both.lines == [("alpha", b"one two four\n")]
    assert both.keyboard.leaving and "not sent" in both.notes[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [(b"a\tb", "--transparent"), ("rm café".encode(), "--transparent"), (b"caf\xe9", "not UTF-8")],
)
def test_a_line_that_would_change_is_not_sent(line, cause):
    both = Both()
    both.type(b"\x1balpha\r%b\rnext\r" % line)
    both.settle()
    assert both.lines == [("alpha", b"next\n")]
    assert both.smt.refused == 1 and cause in both.notes[0]


def test_the_terminal_checks_what_it_gets():
    with pytest.raises(Violation, match="166"):
        ScrollTerminal(1).receive(Letter(b"no cacc"))
    both = Both()
    with pytest.raises(Violation, match="164"):
        both.smt.receive(Letter(vtp.Control.CLEAR_MARK.value))
    both.smt.receive(Letter(vtp.Text((b"\x1b[2J",), 0).encode()))
    assert list(both.smt.events) == [Telegram(16)]


def test_the_screen_keeps_the_typing_at_the_end_and_obeys_nothing():
    screen = Screen(20)
    screen.show(b"$ \xc2\x9b\xc3")
    assert screen.render("abc") == b"$ abc"
    screen.show(b"\xa6\n")
    assert screen.render("日" * 30).decode() == "\b \b" * 3 + "æ\r\n" + "日" * 9
