"""The terminal process interface, scenario by scenario."""

import pytest

from mowse_npm import Function
from mowse_smm import Answer, AnswerStatus, Reason, Result, vtp
from mowse_smm.characters import MANUAL, TRANSPARENT
from mowse_smm.messages import INPUT, MAX_TEXT, OUTPUT, SENSE
from mowse_smm.table import TerminalState
from mowse_smm.terminal import FULL_WINDOW, MAX_ORDERS
from tests.capabilities.smm.bench import ALPHA, BETA, LONG, Bench

MARK, PLEASE = vtp.Control.CLEAR_MARK.value, vtp.Control.PLEASE.value
SKIPPED = b"\nlast inputline skipped\n"


@pytest.fixture
def bench():
    return Bench().reach(TerminalState.IDLE)


def read(bench, *parts, size=MAX_TEXT):
    answer = bench.ask(INPUT, size)
    for part in parts[:-1]:
        bench.type(part, 0)
    bench.type(parts[-1])
    return answer[0]


def test_to_and_from_mark_each_change_of_process(bench):
    assert bench.ask(OUTPUT, text=b"one\n") == [Answer(1, AnswerStatus.OK, 4)]
    assert read(bench, b"ab", b"c") == Answer(1, AnswerStatus.OK, 4, b"abc\n")
    bench.ask(OUTPUT, text=b"two", sender=BETA)
    assert read(bench, b"").halfwords == 2
    assert bench.screen() == b"\nfrom alpha\none\n\a\n\nfrom beta\ntwo\nto alpha\n\a\n"


def test_operations_are_done_in_order(bench):
    answers = [bench.ask(INPUT, 9), bench.ask(SENSE), bench.ask(7), bench.ask(OUTPUT, text=b"x")]
    assert answers == [[]] * 4
    bench.type(b"a")
    assert [it[0][:3] for it in answers] == [(1, 0, 2), (1, 0, 0), (3, 0, 0), (1, 0, 1)]


@pytest.mark.parametrize(
    ("result", "printout"),
    [
        (1, b""),
        (2, b"rejected\n"),
        (3, b"unintelligible\n"),
        (4, b"disconnected\n"),
        (5, b"does not exist\n"),
        (0, b"unnormal\n"),
        (None, b"no answer\n"),
    ],
)
def test_the_terminal_is_delayed_until_an_attention_is_answered(bench, result, printout):
    bench.telegram(1)
    bench.type(b"ALPHA")
    sense = bench.ask(SENSE)
    assert (bench.attentions, sense) == ([("alpha", Reason.NAMED)], [])
    bench.terminal.attended(result)
    assert bench.screen() == b"\natt \a\n" + printout
    assert sense[0].ok


def test_names(bench):
    for name in (b"", b"nobody", b"twelvelettrs and more", b""):
        bench.letter(PLEASE)
        bench.type(name)
        bench.terminal.attended(1)
    assert bench.screen() == b"\natt \a\nunknown\n" * 2 + b"\natt \a\n" * 2
    assert bench.attentions == [("beta", Reason.NAMED)] * 2


def test_typed_lines_are_not_offered_to_a_process_that_only_wrote(bench):
    read(bench, b"hello")
    bench.ask(OUTPUT, text=b"noise", sender=BETA)
    for byte in (15, 2):
        bench.telegram(byte)
        bench.terminal.attended(1)
    assert bench.attentions == [("alpha", Reason.LINE_WAITING), ("beta", Reason.INTERRUPT)]


def test_capitals_are_converted_until_a_small_letter_comes(bench):
    assert read(bench, b"AZ[\\]@^~\xc1").text == b"az{|}@\0\0a\n"
    assert read(bench, b"ONE tWO", b" THREE").text == b"one tWO THREE\n"
    assert read(bench, b"STILL").text == b"STILL\n"
    bench.telegram(2)
    bench.terminal.attended(1)
    assert read(bench, b"AGAIN").text == b"again\n"


@pytest.mark.parametrize("rules", [MANUAL, TRANSPARENT], ids=["manual", "transparent"])
def test_a_program_gets_the_typed_line_or_nothing(rules):
    refused = []
    for line in (*(b"A%cB" % code for code in range(32, 256)), b"x" * 149, b"x" * 150):
        bench = Bench(rules).reach(TerminalState.IDLE)
        answer = bench.ask(INPUT, MAX_TEXT, exact=True)
        bench.type(line)
        assert answer[0].text in (line + b"\n", b"")
        if not answer[0].text:
            refused.append(line[1])
            assert (b"--transparent\n" in bench.screen()) == (rules is MANUAL)
    assert bytes(refused) == (b"^%bx" % bytes(range(126, 256)) if rules is MANUAL else b"\x7f")


def test_output_keeps_only_text_in_segments_of_60(bench):
    text = b"a\tb\r\x1b^~\x7f\xe3\n" + b"x" * 500
    bench.ask(OUTPUT, text=b"")
    bench.screen()
    assert bench.ask(OUTPUT, text=text)[0].characters == len(text)
    assert max(len(data) for _, data in bench.sent) <= 201
    assert max(len(it) for _, data in bench.sent for it in vtp.decode(data).pieces) == 60
    assert bench.screen() == b"abc\n" + b"x" * 500


def test_transparent_text_is_unchanged():
    bench, line = Bench(TRANSPARENT).reach(TerminalState.IDLE), "ÆBLE\t^~ 日本".encode()
    assert read(bench, *[line] * 100).text == line * 100 + b"\n"
    bench.screen()
    bench.ask(OUTPUT, text=line * 20 + b"\x1b")
    assert bench.screen() == line * 20


@pytest.mark.parametrize(
    ("length", "size", "fits"),
    [(149, 999, True), (150, 999, False), (190, 999, False), (9, 10, True), (10, 10, False)],
)
def test_a_line_must_fit_both_buffers(bench, length, size, fits):
    answer = read(bench, b"x" * length, size=size)
    assert answer[1:3] == ((AnswerStatus.OK, length + 1) if fits else (AnswerStatus.TIMER, 0))
    assert bench.screen().endswith(SKIPPED) != fits


@pytest.mark.parametrize(
    ("event", "status", "shown"),
    [
        (lambda it: it.type(b"", 2), AnswerStatus.OK, b"\n\natt \a"),
        (lambda it: it.telegram(1), AnswerStatus.TIMER, SKIPPED + b"\natt \a"),
        (lambda it: (it.telegram(16), it.letter(MARK)), AnswerStatus.TIMER, SKIPPED),
        (
            lambda it: (it.type(b"\t"), it.telegram(16), it.letter(MARK)),
            AnswerStatus.TIMER,
            SKIPPED,
        ),
        (lambda it: it.telegram(2), AnswerStatus.ATTENTION, b""),
        (lambda it: it.arrive(Function.REMOVE), AnswerStatus.DISCONNECTED, b""),
    ],
)
def test_how_input_ends(event, status, shown):
    bench = Bench().reach(TerminalState.RECEIVING_INPUT)
    event(bench)
    assert (bench.orders[0][0].status, bench.screen()) == (status, shown)


@pytest.mark.parametrize(
    ("event", "status"),
    [
        (lambda it: it.type(b"x"), AnswerStatus.OK),
        (lambda it: it.letter(b"junk"), AnswerStatus.OK),
        (lambda it: it.letter(PLEASE), AnswerStatus.ATTENTION),
        (lambda it: it.letter(vtp.Text((), 2).encode()), AnswerStatus.ATTENTION),
        *((lambda it, byte=byte: it.telegram(byte), AnswerStatus.ATTENTION) for byte in (1, 2, 16)),
    ],
)
def test_interrupted_output_says_how_far_it_got(bench, event, status):
    answer = bench.ask(OUTPUT, text=LONG)
    shown = bench.screen().count(b"x")
    event(bench)
    assert answer == [Answer(1, status, shown)] and 0 < shown < len(LONG)


def test_output_goes_on_as_letters_are_taken(bench):
    answer = bench.ask(OUTPUT, text=LONG)
    bench.take_letters()
    assert answer[0].characters == bench.screen().count(b"x") == len(LONG)


@pytest.mark.parametrize("request_", [b"\1\xfb\0", b"\2\xfa\0", b"\2\xfb\1", b"\2", b""])
def test_only_a_high_class_vtp_terminal_is_accepted(request_):
    bench = Bench().reach(TerminalState.PORT_RESERVED)
    bench.arrive(Function.ESTABLISH, request_)
    bench.arrive(Function.ESTABLISH, b"\2\xfb\0more")
    assert bench.sent == [(Function.ABORT, b"\xb0"), (Function.ACCEPT, b"\2\xfb\1more")]


@pytest.mark.parametrize(
    ("ranges", "values"),
    [
        (((0, 0, 2), (1, 0, 9), (4, 0, 5)), ((0, 0), (1, 9), (4, 0))),
        (tuple((n, 0, 0) for n in range(7)), tuple((n, 0) for n in range(7))),
        (tuple((n, 0, 0) for n in range(8)), None),
        (((0, 1, 2),), None),
        (((0, 0, 0), (3, 1, 5)), None),
        ((), None),
    ],
)
def test_negotiation(ranges, values):
    bench = Bench().reach(TerminalState.DATA_TRANSFER)
    bench.letter(vtp.Connect(ranges).encode())
    refusal = (Function.ABORT, bytes([244]))
    assert bench.sent == [(Function.LETTER, vtp.Cacc(values).encode()) if values else refusal]


def test_a_lost_port_is_closed_and_opened_again():
    bench = Bench().reach(TerminalState.RECEIVING_INPUT)
    bench.ask(OUTPUT)
    bench.terminal.lost()
    assert [it[0].status for it in bench.orders] == [AnswerStatus.DISCONNECTED] * 2
    assert (bench.closes, bench.opens) == (1, 2)


def test_the_turn_is_taken_back_from_a_process_that_has_gone():
    bench = Bench().reach(TerminalState.RECEIVING_INPUT)
    bench.ask(OUTPUT, text=b"next", sender=BETA)
    bench.terminal.forget(lambda process: process == ALPHA)
    bench.telegram(16)
    bench.letter(MARK)
    assert bench.screen() == SKIPPED + b"\nfrom beta\nnext"


def test_queues_are_bounded():
    bench = Bench().reach(TerminalState.RECEIVING_INPUT)
    answers = [bench.ask(SENSE) for _ in range(MAX_ORDERS + 1)]
    assert answers[-2:] == [[], [Answer(Result.REJECTED)]]
    for _ in range(200):  # a terminal that takes no letters
        bench.telegram(1)
    assert bench.terminal.unanswered == FULL_WINDOW
    bench.arrive(Function.ABORT)
    assert all(answers) and not bench.terminal.queue
