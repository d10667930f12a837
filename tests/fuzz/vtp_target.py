"""Letters, telegrams, events and messages in any order, at both ends of VTP."""

import contextlib

from mowse_npm import Frame, Function, Letter, Operation, Telegram
from mowse_npm.frames import Decoder
from mowse_smm import vtp
from mowse_smm.characters import MANUAL, TRANSPARENT
from mowse_smm.keys import Keyboard
from mowse_smm.messages import INPUT, OUTPUT, SENSE
from mowse_smm.screen import Screen
from mowse_smm.scroll import ScrollTerminal, Show, Violation
from mowse_smm.table import TerminalState
from tests.capabilities.smm.bench import Bench

MESSAGE = 5  # in place of an operation of the port module
SEEDS = [
    b"".join(
        Frame(*fields).encode()
        for fields in (
            (Operation.RECEIVE, Function.TELEGRAM, b"\1"),
            (Operation.RECEIVE, Function.LETTER, vtp.Text((b"ALPHA",), 1).encode()),
            (MESSAGE, 1, b"a buffer to fill"),
            (Operation.RECEIVE, Function.LETTER, vtp.Text((b"line",), 1).encode()),
            (MESSAGE, 2, b"out\nput" * 30),
            (Operation.RECEIVE, Function.TELEGRAM, b"\x10"),
            (Operation.RECEIVE, Function.LETTER, vtp.Control.CLEAR_MARK.value),
            (Operation.RECEIVE, Function.LETTER, vtp.Connect(((0, 0, 1),)).encode()),
        )
    )
]


def run(data):
    frames = Decoder().feed(data)
    _mapper(frames, TRANSPARENT if len(data) % 2 else MANUAL)
    with contextlib.suppress(Violation):
        _terminal(frames)


def _mapper(frames, rules):
    bench = Bench(rules).reach(TerminalState.IDLE)
    for frame in frames:
        if frame.operation == MESSAGE:
            bench.ask(
                (SENSE, INPUT, OUTPUT, 9)[frame.function % 4], len(frame.data), frame.data * 9
            )
        else:
            bench.terminal.arrived(frame)
        if bench.terminal.delayed and frame.session < 128:
            bench.terminal.attended(frame.session + 1)
    bench.terminal.lost()
    assert all(len(answers) == 1 for answers in bench.orders)
    for function, sent in bench.sent:
        assert function != Function.LETTER or (len(sent) <= 201 and vtp.decode(sent))


def _terminal(frames):
    terminal, screen = ScrollTerminal(2), Screen(20)
    keyboard = Keyboard(terminal)
    terminal.receive(Letter(vtp.Cacc(((vtp.ALPHABET, len(frames) % 2),)).encode()))
    for now, frame in enumerate(frames):
        if frame.operation == MESSAGE:
            keyboard.feed(frame.data, now)
        else:
            telegram = frame.function == Function.TELEGRAM and frame.data
            terminal.receive(Telegram(frame.data[0]) if telegram else Letter(frame.data))
        terminal.advance(now)
    for event in terminal.events:
        if isinstance(event, Show):
            screen.show(event.text)
        assert not isinstance(event, Letter) or (len(event.data) <= 201 and vtp.decode(event.data))
    assert b"\x1b" not in screen.render(keyboard.tail)
