"""Every state with every symbol, against the rules that the manual states in words."""

import pytest

from mowse_npm import Function
from mowse_smm.diagram import diagram, matrix
from mowse_smm.messages import AnswerStatus, Result, TerminalRequest
from mowse_smm.symbols import Order, Task
from mowse_smm.table import (
    CLEARING,
    COMPOUND,
    GROUP_OF,
    TABLE,
    Action,
    Symbol as Y,
    TerminalState as S,
)
from tests.capabilities.smm.bench import ALPHA, Bench
from tests.support import ROOT

BUSY = (S.RECEIVING_INPUT, S.SKIPPING_INPUT, S.SENDING_OUTPUT)
WORKING = (S.IDLE, S.READING_NAME, *BUSY)
NEGOTIATING = (S.PORT_RESERVED, S.DATA_TRANSFER)
CONNECTS = (Y.VTP_CONN_ACCP, Y.VTP_CONN_NOT_ACCP)
CLEAR = (Function.TELEGRAM, b"\x10")


def walk(state, symbol):
    bench, answers = Bench().reach(state), []
    message = Order(ALPHA, TerminalRequest(1, 0, 80, b"text"), answers.append)
    if symbol is Y.OUTPUT_PORTION:
        message = bench.terminal.active or message
    bench.terminal.take(Task(symbol, b"\2\xfb\0" if symbol is Y.SC_CONN else b"ab", message))
    return bench, answers


def abort_cause(state, symbol):
    """The cause by 3.2.4, or None if this is no reason to abort."""
    if state is S.PORT_CLOSED or (state, symbol) == (S.PORT_RESERVED, Y.SC_CONN):
        return None
    if symbol in (Y.SC_CONN, Y.SC_ERROR):
        return 176
    if state is S.DATA_TRANSFER and symbol in CONNECTS:
        return 244 if symbol is Y.VTP_CONN_NOT_ACCP else None
    if symbol in CONNECTS:
        return 170 if state in (S.PORT_RESERVED, *WORKING) else None
    if state in NEGOTIATING and GROUP_OF.get(symbol) in ("b", "c"):
        return 166
    misplaced = {Y.CLEAR_MARK: (*WORKING, S.CLEAR_STARTED), Y.CLEAR: CLEARING[1:]}
    return 164 if state in misplaced.get(symbol, ()) else None


@pytest.mark.parametrize("state", S, ids=lambda state: state.name)
def test_every_symbol(state):
    for symbol in Y:
        if symbol not in TABLE[state]:
            assert GROUP_OF.get(symbol) in ("d", "e", None), "the network is always heard"
            with pytest.raises(AssertionError, match="fatal 3"):
                walk(state, symbol)
        else:
            check(state, symbol, *walk(state, symbol))


def check(state, symbol, bench, answers):
    after, cause = bench.terminal.state, abort_cause(state, symbol)
    aborts = [data[0] for function, data in bench.sent if function == Function.ABORT]
    assert aborts == ([cause] if cause else []), symbol
    if cause:
        assert after is (S.PORT_RESERVED if state < S.IDLE else S.ERROR)
    if symbol is Y.SC_DISC and state is not S.PORT_CLOSED:
        cause = 0 if state in (*WORKING, *CLEARING) else 166 if state is S.DATA_TRANSFER else 176
        assert (bench.sent, after) == ([(Function.REMOVED, bytes([cause]))], S.PORT_RESERVED)
    if symbol in (Y.SC_ABORT, Y.TS_CLOSE) and state is not S.PORT_CLOSED:
        assert (bench.sent, after) == ([], S.PORT_RESERVED)
    if symbol in (Y.ABNORMAL_ANSWER, Y.ILLEGAL_STATUS):
        assert (bench.closes, after) == (state is not S.PORT_CLOSED, S.PORT_CLOSED)
    if symbol in (Y.ILLEGAL_VTP, Y.CLEAR) and state in WORKING:
        assert bench.sent == [CLEAR] and after in CLEARING
    if state in CLEARING and GROUP_OF[symbol] in "bc" and symbol not in (Y.CLEAR, Y.CLEAR_MARK):
        assert (bench.sent, after) == ([], state)
    if symbol is Y.SENSE_MESSAGE:
        assert answers[0].ok
    if symbol is Y.ILLEGAL_MESSAGE:
        assert answers[0].result == Result.UNINTELLIGIBLE
    if symbol in (Y.INPUT_MESSAGE, Y.OUTPUT_MESSAGE) and state is not S.IDLE:
        assert answers[0].status == AnswerStatus.DISCONNECTED
    if state in BUSY:  # its message is answered exactly when the state is left
        assert len(bench.orders[0]) == (after not in BUSY), symbol
        if after in (S.PORT_CLOSED, S.PORT_RESERVED, S.ERROR):
            assert bench.orders[0][0][1:] == (AnswerStatus.DISCONNECTED, 0, b"")


def test_all_symbols_and_actions_are_used():
    performed = {Action.FATAL}  # by the entries that are undefined
    for state, row in TABLE.items():
        for symbol in row:
            performed.update(walk(state, symbol)[0].actions)
    assert performed == set(Action) == set(range(1, 54))
    assert set(GROUP_OF) == set(range(1, 25))
    assert (COMPOUND[15], COMPOUND[29], COMPOUND[44]) == ((14, 5), (30, 9), (8, 52))


def test_the_docs_show_this_table():
    text = (ROOT / "docs" / "smm.md").read_text()
    assert diagram() in text and matrix() in text, "paste in `python -m mowse_smm.diagram`"
