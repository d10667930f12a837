"""The terminal automaton, as data.

The symbols and actions are the manual's. Its figure of the table is lost, so the entries, and the
states other than those that its text names, are our reconstruction.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class TerminalState(IntEnum):
    PORT_CLOSED = 1
    PORT_RESERVED = 2
    DATA_TRANSFER = 3
    IDLE = 4
    READING_NAME = 5
    RECEIVING_INPUT = 6
    SKIPPING_INPUT = 7
    SENDING_OUTPUT = 8
    CLEAR_STARTED = 9
    MARK_SENT = 10
    CLEAR_ANSWERED = 11
    ERROR = 12


class Symbol(IntEnum):
    """Symbols 1 to 24. NO_OPERATION stands for an empty queue, in the states that drain theirs."""

    NO_OPERATION = 0
    SC_CONN = 1
    SC_DISC = 2
    SC_ABORT = 3
    TS_CLOSE = 4
    SC_ERROR = 5
    ABNORMAL_ANSWER = 6
    ILLEGAL_STATUS = 7
    ATT_1 = 8
    ATT_2 = 9
    ATT_15 = 10
    CLEAR = 11
    PLEASE = 12
    CLEAR_MARK = 13
    VTP_CONN_ACCP = 14
    VTP_CONN_NOT_ACCP = 15
    ILLEGAL_VTP = 16
    TEXT_PORTION = 17
    EOM = 18
    EOM_ATT_1 = 19
    SENSE_MESSAGE = 20
    INPUT_MESSAGE = 21
    OUTPUT_MESSAGE = 22
    ILLEGAL_MESSAGE = 23
    OUTPUT_PORTION = 24


class Action(IntEnum):
    SEND_OPEN_PORT = 1
    ANSWER_SC_CONNECT = 2
    SEND_VTP_CACC = 3
    ANSWER_APPL_DISCONNECTED = 4
    WRITE_ATT = 5
    CONVERT_APPL_NAME = 6
    SEARCH_PROCESS = 7
    CLOSE_HELP = 8
    SEND_ATT_MESSAGE = 9
    SEND_ATT_MESSAGE_RESERVED = 10
    ANSWER_SENSE_MESSAGE = 11
    PREPARE_INPUT = 12
    RECEIVE_AND_CONVERT_INPUT = 13
    FINISH_INPUT = 14
    FINISH_INPUT_AND_WRITE_ATT = 15
    FINISH_INPUT_AFTER_ERROR = 16
    FINISH_INPUT_AFTER_ERROR_AND_WRITE_ATT = 17
    ANSWER_INPUT_ATT_RESERVED_AND_CLEAR = 18
    ANSWER_INPUT_0_BYTES = 19
    ANSWER_INPUT_DISCONNECTED = 20
    ANSWER_INPUT_AND_CLEAR = 21
    ANSWER_INPUT_AND_ABORT = 22
    ANSWER_INPUT_AND_DISCONNECT = 23
    ANSWER_INPUT_AND_CLOSE_PORT = 24
    PREPARE_OUTPUT = 25
    CONVERT_AND_SEND_OUTPUT = 26
    ANSWER_OUTPUT_OK = 27
    ANSWER_OUTPUT_ATT = 28
    ANSWER_OUTPUT_ATT_RESERVED = 29
    ANSWER_OUTPUT_ATT_2 = 30
    ANSWER_OUTPUT_OK_AND_CLEAR = 31
    ANSWER_OUTPUT_ATT_AND_CLEAR = 32
    ANSWER_OUTPUT_DISCONNECTED = 33
    ANSWER_OUTPUT_AND_ABORT = 34
    ANSWER_OUTPUT_AND_DISCONNECT = 35
    ANSWER_OUTPUT_AND_CLOSE_PORT = 36
    SEND_CLEAR = 37
    SEND_CLEAR_MARK = 38
    ANSWER_ILLEGAL_MESSAGE = 39
    ANSWER_ILLEGAL_MESSAGE_AND_PASS = 40
    CLOSE_HELP_AND_ABORT = 41
    CLOSE_HELP_AND_CLEAR = 42
    CLOSE_HELP_AND_DISCONNECT = 43
    CLOSE_HELP_AND_CLOSE_PORT = 44
    ABORT = 45
    PASS = 46
    ANSWER_SENSE_MESSAGE_AND_PASS = 47
    ANSWER_APPL_DISCONNECTED_AND_PASS = 48
    NO_OPERATION_RECEIVED = 49
    NO_ACTION = 50
    DISCONNECT = 51
    SEND_CLOSE_PORT = 52
    FATAL = 53


S, Y, A = TerminalState, Symbol, Action

COMPOUND = {
    A.FINISH_INPUT_AND_WRITE_ATT: (A.FINISH_INPUT, A.WRITE_ATT),
    A.FINISH_INPUT_AFTER_ERROR_AND_WRITE_ATT: (A.FINISH_INPUT_AFTER_ERROR, A.WRITE_ATT),
    A.ANSWER_INPUT_AND_CLEAR: (A.ANSWER_INPUT_0_BYTES, A.SEND_CLEAR),
    A.ANSWER_INPUT_AND_ABORT: (A.ANSWER_INPUT_DISCONNECTED, A.ABORT),
    A.ANSWER_INPUT_AND_DISCONNECT: (A.ANSWER_INPUT_DISCONNECTED, A.DISCONNECT),
    A.ANSWER_INPUT_AND_CLOSE_PORT: (A.ANSWER_INPUT_DISCONNECTED, A.SEND_CLOSE_PORT),
    A.ANSWER_OUTPUT_ATT: (A.ANSWER_OUTPUT_ATT_2, A.WRITE_ATT),
    A.ANSWER_OUTPUT_ATT_RESERVED: (A.ANSWER_OUTPUT_ATT_2, A.SEND_ATT_MESSAGE),
    A.ANSWER_OUTPUT_OK_AND_CLEAR: (A.ANSWER_OUTPUT_OK, A.SEND_CLEAR),
    A.ANSWER_OUTPUT_ATT_AND_CLEAR: (A.ANSWER_OUTPUT_ATT_2, A.SEND_CLEAR),
    A.ANSWER_OUTPUT_AND_ABORT: (A.ANSWER_OUTPUT_DISCONNECTED, A.ABORT),
    A.ANSWER_OUTPUT_AND_DISCONNECT: (A.ANSWER_OUTPUT_DISCONNECTED, A.DISCONNECT),
    A.ANSWER_OUTPUT_AND_CLOSE_PORT: (A.ANSWER_OUTPUT_DISCONNECTED, A.SEND_CLOSE_PORT),
    A.ANSWER_ILLEGAL_MESSAGE_AND_PASS: (A.ANSWER_ILLEGAL_MESSAGE, A.PASS),
    A.CLOSE_HELP_AND_ABORT: (A.CLOSE_HELP, A.ABORT),
    A.CLOSE_HELP_AND_CLEAR: (A.CLOSE_HELP, A.SEND_CLEAR),
    A.CLOSE_HELP_AND_DISCONNECT: (A.CLOSE_HELP, A.DISCONNECT),
    A.CLOSE_HELP_AND_CLOSE_PORT: (A.CLOSE_HELP, A.SEND_CLOSE_PORT),
    A.ANSWER_SENSE_MESSAGE_AND_PASS: (A.ANSWER_SENSE_MESSAGE, A.PASS),
    A.ANSWER_APPL_DISCONNECTED_AND_PASS: (A.ANSWER_APPL_DISCONNECTED, A.PASS),
}

GROUPS = {
    group: tuple(map(Symbol, range(first, last + 1)))
    for group, first, last in (
        ("a", 1, 7),
        ("b", 8, 16),
        ("c", 17, 19),
        ("d", 20, 23),
        ("e", 24, 24),
    )
}
"""The type groups: session, VTP control, VTP text, messages, and output under way."""
GROUP_OF = {symbol: group for group, symbols in GROUPS.items() for symbol in symbols}
VTP = GROUPS["b"] + GROUPS["c"]
CONNECTS = (Y.VTP_CONN_ACCP, Y.VTP_CONN_NOT_ACCP)
OUTPUTS = (Y.OUTPUT_MESSAGE, Y.OUTPUT_PORTION)
ATTENTIONS = (Y.ATT_1, Y.PLEASE, Y.EOM_ATT_1)
CLEARING = (S.CLEAR_STARTED, S.MARK_SENT, S.CLEAR_ANSWERED)


class Step(NamedTuple):
    action: Action
    state: TerminalState


Row = dict[Symbol, Step]


def _on(symbols: Symbol | tuple[Symbol, ...], action: Action, state: TerminalState) -> Row:
    return dict.fromkeys(symbols if isinstance(symbols, tuple) else (symbols,), Step(action, state))


def _session(
    tidy: Action = A.NO_ACTION,
    abort: Action = A.ABORT,
    disconnect: Action = A.DISCONNECT,
    close: Action = A.SEND_CLOSE_PORT,
    aborted: TerminalState = S.ERROR,
) -> Row:
    """The ways out of a session, each with the action that first settles the state's own work."""
    return (
        _on((Y.SC_CONN, Y.SC_ERROR, Y.CLEAR_MARK, *CONNECTS), abort, aborted)
        | _on(Y.SC_DISC, disconnect, S.PORT_RESERVED)
        | _on((Y.SC_ABORT, Y.TS_CLOSE), tidy, S.PORT_RESERVED)
        | _on((Y.ABNORMAL_ANSWER, Y.ILLEGAL_STATUS), close, S.PORT_CLOSED)
    )


def _working(state: TerminalState, clear: Action) -> Row:
    """What a working state does with the VTP symbols for which it has no use."""
    unwanted = (Y.ATT_1, Y.ATT_2, Y.ILLEGAL_VTP, *GROUPS["c"])
    return (
        _on(unwanted, clear, S.CLEAR_STARTED)
        | _on(Y.CLEAR, clear, S.CLEAR_ANSWERED)
        | _on((Y.ATT_15, Y.PLEASE), A.NO_ACTION, state)
    )


def _unconnected(state: TerminalState) -> Row:
    return (
        _on(Y.SENSE_MESSAGE, A.ANSWER_SENSE_MESSAGE, state)
        | _on((Y.INPUT_MESSAGE, *OUTPUTS), A.ANSWER_APPL_DISCONNECTED, state)
        | _on(Y.ILLEGAL_MESSAGE, A.ANSWER_ILLEGAL_MESSAGE, state)
    )


def _negotiating(state: TerminalState) -> Row:
    return (
        _session(aborted=S.PORT_RESERVED) | _on(VTP, A.ABORT, S.PORT_RESERVED) | _unconnected(state)
    )


def _draining(state: TerminalState) -> Row:
    return (
        _on(VTP, A.NO_ACTION, state)
        | _on(Y.SENSE_MESSAGE, A.ANSWER_SENSE_MESSAGE_AND_PASS, state)
        | _on((Y.INPUT_MESSAGE, *OUTPUTS), A.ANSWER_APPL_DISCONNECTED_AND_PASS, state)
        | _on(Y.ILLEGAL_MESSAGE, A.ANSWER_ILLEGAL_MESSAGE_AND_PASS, state)
    )


def _inputting(state: TerminalState) -> Row:
    return (
        _session(
            A.ANSWER_INPUT_DISCONNECTED,
            A.ANSWER_INPUT_AND_ABORT,
            A.ANSWER_INPUT_AND_DISCONNECT,
            A.ANSWER_INPUT_AND_CLOSE_PORT,
        )
        | _working(state, A.ANSWER_INPUT_AND_CLEAR)
        | _on((Y.ATT_1, Y.EOM_ATT_1), A.FINISH_INPUT_AFTER_ERROR_AND_WRITE_ATT, S.READING_NAME)
        | _on(Y.ATT_2, A.ANSWER_INPUT_ATT_RESERVED_AND_CLEAR, S.CLEAR_STARTED)
    )


def _clearing(state: TerminalState) -> Row:
    return (
        _session() | _on(VTP, A.NO_ACTION, state) | _on((Y.CLEAR, Y.CLEAR_MARK), A.ABORT, S.ERROR)
    )


TABLE: dict[TerminalState, Row] = {
    S.PORT_CLOSED: _draining(S.PORT_CLOSED)
    | _on(GROUPS["a"], A.NO_ACTION, S.PORT_CLOSED)
    | _on(Y.NO_OPERATION, A.SEND_OPEN_PORT, S.PORT_RESERVED),
    S.PORT_RESERVED: _negotiating(S.PORT_RESERVED)
    | _on(Y.SC_CONN, A.ANSWER_SC_CONNECT, S.DATA_TRANSFER),
    S.DATA_TRANSFER: _negotiating(S.DATA_TRANSFER) | _on(Y.VTP_CONN_ACCP, A.SEND_VTP_CACC, S.IDLE),
    S.IDLE: _session()
    | _working(S.IDLE, A.SEND_CLEAR)
    | _unconnected(S.IDLE)
    | _on(ATTENTIONS, A.WRITE_ATT, S.READING_NAME)
    | _on(Y.ATT_2, A.SEND_ATT_MESSAGE_RESERVED, S.IDLE)
    | _on(Y.ATT_15, A.SEND_ATT_MESSAGE, S.IDLE)
    | _on(Y.INPUT_MESSAGE, A.PREPARE_INPUT, S.RECEIVING_INPUT)
    | _on(OUTPUTS, A.PREPARE_OUTPUT, S.SENDING_OUTPUT),
    S.READING_NAME: _session(
        A.CLOSE_HELP,
        A.CLOSE_HELP_AND_ABORT,
        A.CLOSE_HELP_AND_DISCONNECT,
        A.CLOSE_HELP_AND_CLOSE_PORT,
    )
    | _working(S.READING_NAME, A.CLOSE_HELP_AND_CLEAR)
    | _on((Y.ATT_1, Y.EOM_ATT_1), A.WRITE_ATT, S.READING_NAME)
    | _on(Y.TEXT_PORTION, A.CONVERT_APPL_NAME, S.READING_NAME)
    | _on(Y.EOM, A.SEARCH_PROCESS, S.IDLE),
    S.RECEIVING_INPUT: _inputting(S.RECEIVING_INPUT)
    | _on(Y.TEXT_PORTION, A.RECEIVE_AND_CONVERT_INPUT, S.SKIPPING_INPUT)
    | _on(Y.EOM, A.FINISH_INPUT, S.IDLE)
    | _on(Y.EOM_ATT_1, A.FINISH_INPUT_AND_WRITE_ATT, S.READING_NAME),
    S.SKIPPING_INPUT: _inputting(S.SKIPPING_INPUT)
    | _on(Y.TEXT_PORTION, A.NO_ACTION, S.SKIPPING_INPUT)
    | _on(Y.EOM, A.FINISH_INPUT_AFTER_ERROR, S.IDLE),
    S.SENDING_OUTPUT: _session(
        A.ANSWER_OUTPUT_DISCONNECTED,
        A.ANSWER_OUTPUT_AND_ABORT,
        A.ANSWER_OUTPUT_AND_DISCONNECT,
        A.ANSWER_OUTPUT_AND_CLOSE_PORT,
    )
    | _working(S.SENDING_OUTPUT, A.ANSWER_OUTPUT_OK_AND_CLEAR)
    | _on(ATTENTIONS, A.ANSWER_OUTPUT_ATT, S.READING_NAME)
    | _on(Y.ATT_2, A.ANSWER_OUTPUT_ATT_RESERVED, S.IDLE)
    | _on(Y.ATT_15, A.SEND_ATT_MESSAGE, S.SENDING_OUTPUT)
    | _on(Y.CLEAR, A.ANSWER_OUTPUT_ATT_AND_CLEAR, S.CLEAR_ANSWERED)
    | _on(Y.OUTPUT_PORTION, A.CONVERT_AND_SEND_OUTPUT, S.IDLE),
    S.CLEAR_STARTED: _clearing(S.CLEAR_STARTED) | _on(Y.CLEAR, A.SEND_CLEAR_MARK, S.MARK_SENT),
    S.MARK_SENT: _clearing(S.MARK_SENT) | _on(Y.CLEAR_MARK, A.NO_ACTION, S.IDLE),
    S.CLEAR_ANSWERED: _clearing(S.CLEAR_ANSWERED) | _on(Y.CLEAR_MARK, A.SEND_CLEAR_MARK, S.IDLE),
    S.ERROR: _session()
    | _draining(S.ERROR)
    | _on(Y.NO_OPERATION, A.NO_OPERATION_RECEIVED, S.PORT_RESERVED),
}
"""A state selects the symbols that it has entries for. The others wait in the queue."""

MAY_STAY = (A.RECEIVE_AND_CONVERT_INPUT, A.CONVERT_AND_SEND_OUTPUT)
"""These keep the present state while there is room for input, or more output."""


def step(state: TerminalState, symbol: Symbol) -> Step:
    return TABLE[state].get(symbol) or Step(A.FATAL, state)
