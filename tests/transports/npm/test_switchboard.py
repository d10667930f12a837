from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from mowse_npm import Cause, CloseStatus, Frame, Function as F, Operation as Op
from mowse_npm.frames import GREETING, WINDOW, Decoder
from mowse_npm.switchboard import MAX_PORTS, Slot, Switchboard

SAMPLE = Path(__file__).parents[2] / "fixtures" / "npm" / "session-v1.txt"


class Client:
    def __init__(self, board, name="", mask=0xFFFFFFFF):
        self.board, self.slot, self.session = board, Slot(), 0
        self.answers = board.mail[self.slot] = []
        self.do(Frame(Op.OPEN, data=GREETING + mask.to_bytes(4, "big") + name.encode()))
        self.post(F.EVENT, 50)

    def do(self, frame):
        self.board.receive(self.slot, frame)
        self.board.deliver()

    def post(self, function, count=1):
        self.do(Frame(Op.RECEIVE, function, bytes([count]), self.session))

    def send(self, function, data=b"\0"):
        self.do(Frame(Op.SEND, function, data, self.session))

    def call(self, name, group=0):
        self.send(F.ESTABLISH, bytes([2, group]) + name.encode() + b"\0hello")

    def got(self, operation=Op.RECEIVE):
        frames = [frame for frame in self.answers if frame.operation == operation]
        self.answers.clear()
        self.session = frames[-1].session if frames else self.session
        return [(frame.function, frame.data) for frame in frames]


class Board(Switchboard):
    def __init__(self):
        super().__init__()
        self.mail = {}

    def deliver(self):
        for slot, frames in self.flush().items():
            self.mail[slot] += frames

    def join(self, host=None):
        host, caller = host or Client(self, "host"), Client(self)
        caller.call("host")
        assert host.got()[-1] == (F.ESTABLISH, b"\2hello")
        host.send(F.ACCEPT, b"\2welcome")
        assert caller.got() == [(F.ACCEPT, b"\2welcome")]
        return caller, host


def test_the_recorded_session_is_still_understood():
    board, slots, due = Switchboard(), {"host": Slot(), "caller": Slot()}, {}
    for line in SAMPLE.read_text().splitlines()[1:]:
        who, direction, data = line.partition("#")[0].split(None, 2)
        if direction == ">":
            assert not any(due.values())
            board.receive(slots[who], *Decoder().feed(bytes.fromhex(data)))
            due = board.flush()
        else:
            assert due[slots[who]].pop(0).encode() == bytes.fromhex(data)
    assert not any(due.values())


def test_letters_wait_for_receives_and_are_answered_once_taken():
    caller, host = Board().join()
    for letter in (b"1", b"", bytes(201)):
        caller.send(F.LETTER, letter)
    assert host.got() == caller.got(Op.SEND) == []
    host.post(F.LETTER, 2)
    assert host.got() == [(F.LETTER, b"1"), (F.LETTER, b"")]
    assert caller.got(Op.SEND) == []
    caller.send(F.ACKNOWLEDGE)
    assert caller.got(Op.SEND) == [(F.LETTER, b"\2")]
    host.post(F.LETTER, 9)
    assert host.got() == [(F.LETTER, bytes(201))]
    for _ in range(7):
        caller.send(F.LETTER)
    assert caller.got(Op.SEND) == [(F.LETTER, b"\1"), (F.LETTER, b"\4")]


def test_a_telegram_overtakes_letters_and_is_never_overtaken():
    caller, host = Board().join()
    caller.send(F.LETTER, b"early")
    caller.send(F.TELEGRAM, b"\1")
    caller.send(F.TELEGRAM, b"\2")
    host.post(F.TELEGRAM)
    host.post(F.LETTER)
    assert host.got() == [(F.TELEGRAM, b"\1")]
    host.post(F.TELEGRAM)
    assert host.got() == [(F.TELEGRAM, b"\2"), (F.LETTER, b"early")]


def test_a_removal_waits_behind_letters_even_when_its_sender_has_left():
    caller, host = Board().join()
    caller.send(F.LETTER, b"last")
    caller.send(F.REMOVE, b"\7")
    caller.do(Frame(Op.CLOSE))
    assert host.got() == []
    host.post(F.LETTER)
    assert host.got() == [(F.LETTER, b"last"), (F.REMOVE, b"\7")]
    host.send(F.REMOVED)
    host.board.join(host)


def test_crossed_removals_answer_each_other():
    caller, host = Board().join()
    caller.send(F.REMOVE)
    host.send(F.REMOVE)
    assert (caller.got(), host.got()) == ([(F.REMOVED, b"\0")], [(F.REMOVE, b"\0")])


@pytest.mark.parametrize(
    ("end", "event"),
    [
        (lambda it: it.send(F.ABORT, b"\xa4"), (F.ABORT, b"\xa4")),
        (lambda it: it.do(Frame(Op.CLOSE)), (F.ABORT, b"\1")),
        (lambda it: (it.board.lose(it.slot), it.board.deliver()), (F.LOW_LAYER_ERROR, b"\1")),
        (lambda it: it.send(F.ACCEPT), (F.PROTOCOL_ERROR, b"\xb0")),
        (lambda it: it.send(F.TELEGRAM, b"12"), (F.PROTOCOL_ERROR, b"\xb0")),
        (lambda it: [it.send(F.LETTER) for _ in range(WINDOW)], (F.PROTOCOL_ERROR, b"\xb0")),
        (lambda it: it.send(F.LETTER, bytes(202)), (F.PROTOCOL_ERROR, b"\1")),
        (lambda it: it.post(F.EVENT, WINDOW), (F.PROTOCOL_ERROR, b"\1")),
    ],
)
def test_an_abnormal_end_drops_letters_and_frees_the_port(end, event):
    caller, host = Board().join()
    caller.send(F.LETTER, b"dropped")
    end(caller)
    host.post(F.LETTER)
    assert host.got() == [event]
    host.board.join(host)


def test_a_late_frame_does_not_reach_the_next_session():
    board = Board()
    first, host = board.join()
    first.send(F.ABORT)
    second = Client(board)
    second.call("host")
    host.send(F.ABORT)  # still meant for the first
    host.got()
    host.send(F.ACCEPT)
    assert second.got() == [(F.ACCEPT, b"\0")]


def test_a_call_waits_for_a_free_port_that_admits_its_group():
    board = Board()
    first, host = board.join()
    Client(board, "host", mask=0b10)
    second, stranger = Client(board), Client(board)
    second.call("host")
    stranger.call("hots")
    assert second.got() == [(F.WAITING, bytes([Cause.BUSY]) + b"host")]
    assert stranger.got() == [(F.WAITING, bytes([Cause.NO_SUCH_PORT]) + b"host")]
    first.send(F.ABORT)
    assert host.got()[-1] == (F.ESTABLISH, b"\2hello")
    admitted = Client(board)
    admitted.call("host", group=1)
    assert admitted.got() == []


@pytest.mark.parametrize(
    ("frame", "status"),
    [
        (Frame(Op.OPEN, data=b"NPM\2" + bytes(4)), CloseStatus.WRONG_VERSION),
        (Frame(Op.OPEN, data=GREETING + bytes(4) + b"\x1b"), CloseStatus.ILLEGAL),
        (Frame(Op.OPEN, data=GREETING + bytes(4) + b"x" * 33), CloseStatus.ILLEGAL),
        (Frame(*b"GE"), CloseStatus.ILLEGAL),
    ],
)
def test_a_bad_open_is_refused(frame, status):
    board, slot = Switchboard(), Slot()
    board.receive(slot, frame)
    assert board.flush() == {slot: [Frame(Op.CLOSE, data=bytes([status]))]}


def test_ports_are_limited():
    board = Board()
    clients = [Client(board) for _ in range(MAX_PORTS + 1)]
    assert [it.got(Op.CLOSE) for it in clients[-2:]] == [[], [(F.NONE, bytes([CloseStatus.FULL]))]]


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.lists(st.binary(max_size=255), max_size=5), st.integers(1, 300))
def test_frames_survive_any_splitting(bodies, size):
    frames = [Frame(Op.SEND, F.LETTER, body, 9) for body in bodies]
    data, decoder = b"".join(frame.encode() for frame in frames), Decoder()
    pieces = (decoder.feed(data[at : at + size]) for at in range(0, len(data), size))
    assert [frame for piece in pieces for frame in piece] == frames
