"""The conventions and the opcodes, in virtual time."""

import random

import pytest

from mowse_dn355.codes import Io, MailboxFault, MailboxStatus, Op, Reason, Trait
from mowse_dn355.devices import Configured, Device
from mowse_dn355.front import INPUT_WAIT, REDIAL, Front
from mowse_dn355.host import INPUT_LIMIT
from mowse_dn355.memory import (
    CHAIN_CHARS,
    CONNECT_COUNT,
    ILLEGAL,
    LIMITS,
    LINE_TABLE,
    LINES_CONFIGURED,
    PCW,
    REGION,
    SETTLED,
    SLAVE_BASE,
    SPECIALS,
    TERMINATES,
    Memory,
    terminate_bit,
)
from mowse_dn355.terminal import OUTPUT_LIMIT
from mowse_dn355.words import HALF, Mailbox
from tests.transports.dn355.machines import Machines

OBEYED = {0o0, 0o1, 0o2, 0o3, 0o4, 0o5, 0o12, 0o13, 0o16, 0o17, 0o20, 0o21, 0o22, 0o35, 0o36, 0o41}
ANSWERED = {0o100, 0o101, 0o102, 0o105, 0o111, 0o112, 0o113, 0o125}
SLAVE_WORDS = 512 * (LIMITS & 0o777)


@pytest.fixture
def both():
    return Machines()


def test_every_code_of_the_table_has_a_name():
    others = {0o200, 0o201, 0o210, 0o211, 0o212, 0o300}
    assert set(Op) == {*range(0o42), *range(0o100, 0o126), *others}
    assert set(Io) == set(range(1, 9))


def test_the_355_rejects_every_other_opcode_and_command_for_good(both):
    terminal, channel = both.call()
    cases = [(io, op) for op in {*Op, 0o777} - OBEYED for io in (Io.WCD, Io.WTX, Io.RTX)]
    cases += [(io, Op.ACCEPT_DIRECT_OUTPUT) for io in (0, Io.WCD, Io.ACU, Io.RJT, Io.STI, Io.DWT)]
    for io, op in cases:
        reply = both.order(channel.identity.answer(io, op))
        assert (reply.op, reply.data[0], reply.status) == (0o17, op, MailboxStatus.REJECTED)
    assert both.front.meters["opcodes_rejected"] == len(cases)
    both.type(terminal, b"still here")
    both.settle()
    assert channel.input == b"still here"


def test_the_6000_rejects_every_other_opcode_and_an_unknown_slave_for_good():
    for op in ({*Op, 0o777} - ANSWERED) | {Op.CONNECT_TO_SLAVE}:
        both = Machines()
        terminal, channel = both.call()
        reply = both.request(terminal, op=op)
        assert (reply.command, reply.op, reply.data[0]) == (Io.WCD, 0o17, op)
        both.settle()
        assert channel.ended
        assert both.host.meters["permanent_rejects"] == 1


def test_accept_input_is_taken_like_direct_input(both):
    terminal, _ = both.call()
    reply = both.request(terminal, op=Op.ACCEPT_INPUT)
    assert (reply.command, reply.op) == (Io.RTX, Op.INPUT_ACCEPTED)


def test_nothing_is_obeyed_before_the_boot_and_the_initialise_handshake():
    both = Machines(accept=False)
    both.memory = Memory()
    both.front = Front(both.memory)
    both.memory.connect(1)
    both.front.step(0)
    assert both.memory.words[PCW] & ILLEGAL
    both.memory.connect(15)
    assert both.order(Mailbox(Io.WCD, Op.ACCEPT_CALLS)).status == MailboxStatus.REJECTED
    both.order(Mailbox(Io.WCD, Op.INITIALIZE_COMPLETE))
    assert not both.front.accepting
    both.order(Mailbox(Io.WCD, Op.ACCEPT_CALLS))
    assert both.front.accepting
    both.order(Mailbox(Io.WCD, Op.ACCEPT_NO_MORE_CALLS))
    assert not both.front.accepting


@pytest.mark.parametrize("channel, command", [(1, 0o72), (1, 0o75), (1, 0), (16, 0o71), (14, 0o71)])
def test_an_illegal_command_is_flagged_in_bit_18(both, channel, command):
    both.memory.connect(channel, command)
    assert both.front.step(0)
    assert both.memory.words[PCW] == 0o400000 | channel << 6 | command
    with pytest.raises(MailboxFault, match="illegal"):
        both.host.step(0)


@pytest.mark.parametrize("channel", [0, 15])
def test_going_down_and_booting_free_the_terminals(both, channel):
    terminal, _ = both.call()
    both.memory.connect(channel)
    both.front.step(0)
    assert (both.front.calls, both.front.down) == ({}, channel == 0)
    assert not terminal.dismissed
    assert not both.front.would_take(terminal, 100)


def test_a_long_configuration_comes_in_pages():
    lines = [Configured(Device.nth(n, True).line, 300 + n, f"{n:0150}") for n in range(256)]
    both = Machines(lines)
    assert both.host.configuration == lines
    assert both.memory.words[LINES_CONFIGURED] == 256


def test_the_line_table_follows_the_calls(both):
    terminal, channel = both.call(33)
    assert both.memory.words[LINE_TABLE + 33] == terminal.line << 18 | 1
    both.host.disconnect(channel)
    both.settle()
    assert both.memory.words[LINE_TABLE + 33] == 0


def test_only_the_wanted_terminal_is_accepted(both):
    both.host.accept_calls(1, only=Device.nth(1, True).line)
    both.settle()
    other = both.offer(0)
    both.type(other, b"kept")
    both.settle()
    assert not both.front.would_take(other, 1e9)
    assert (other.input, both.host.meters["terminals_rejected"]) == (b"kept", 1)
    both.call(1)
    assert not both.front.accepting


def test_a_terminal_with_an_impossible_address_is_rejected(both):
    reply = both.request(both.call()[0], op=Op.ACCEPT_NEW_TERMINAL, line=0o777777)
    assert (reply.op, reply.data[0]) == (Op.TERMINAL_REJECTED, Reason.BAD_ADDRESS)


def test_specials_wait_for_a_free_mailbox(both):
    calls = [both.call(n) for n in range(10)]
    for terminal, _ in calls:
        both.type(terminal, b"x")
    both.front.step(0)
    both.host.step(0)
    assert [Mailbox.decode(both.memory.mailbox(n)).command for n in range(1, 8)] == [Io.RCD] * 7
    assert both.host.meters["mailbox_waits"] == 3
    both.now = 0.5
    both.wait(1)
    assert [channel.input for _, channel in calls] == [b"x"] * 10
    assert both.host.meters["mailbox_wait_ms"] == 1500


def test_the_special_count_wraps():
    memory = Memory()
    memory.words[SPECIALS] = HALF
    assert Machines(memory=memory).call()[1].connected
    assert memory.words[SPECIALS] == 1


def test_a_terminate_word_in_the_middle_of_an_update_is_ignored(both):
    both.offer()
    both.front.step(0), both.host.step(0), both.front.step(0)
    both.memory.words[TERMINATES] ^= SETTLED
    assert not both.host.step(0)
    assert both.memory.words[TERMINATES] == terminate_bit(1)


def test_a_bad_checksum_is_repeated_with_seven_added(both):
    both.offer()
    both.front.step(0), both.host.step(0), both.front.step(0)
    both.memory.words[REGION + 8] ^= 1 << 20
    both.host.step(0)
    assert both.memory.words[PCW] == 8 << 6 | 0o71
    both.settle()
    assert both.host.arrived[0].identity.line == Device.nth(0, True).line
    assert both.host.meters["checksum_repeats"] == 1


def test_the_6000_gives_up_after_three_repeats(both):
    both.offer()
    both.front.step(0), both.host.step(0)
    with pytest.raises(MailboxFault, match="checksum"):
        for _ in range(4):
            both.front.step(0)
            both.memory.words[REGION + 8] ^= 1
            both.host.step(0)
    assert both.host.meters["checksum_repeats"] == 3


class Flaky(Memory):
    misreads = 0

    def mailbox(self, channel):
        words = super().mailbox(channel)
        if self.misreads:
            self.misreads -= 1
            words[1] ^= 1 << 9
        return words


def test_the_355_rereads_three_times_and_then_gives_up():
    both = Machines(memory=Flaky(), accept=False)
    both.memory.misreads = 3
    both.order(Mailbox(Io.WCD, Op.ACCEPT_CALLS))
    assert both.front.accepting
    assert both.front.meters["checksum_rereads"] == 3
    both.memory.misreads = 4
    with pytest.raises(MailboxFault, match="checksum"):
        both.order(Mailbox(Io.WCD, Op.ACCEPT_CALLS))


def test_floods_of_specials_and_connects_are_faults(both):
    both.memory.words[SPECIALS] += 5000
    both.memory.words[CONNECT_COUNT] += 17
    for machine in (both.host, both.front):
        with pytest.raises(MailboxFault, match="more"):
            machine.step(0)


@pytest.mark.parametrize(
    "limits, address, tally",
    [
        (LIMITS, SLAVE_WORDS, 2),
        (LIMITS, SLAVE_WORDS - 1, 2),
        (LIMITS, HALF, HALF),
        (LIMITS, 0, 0),
        (0o000_002, REGION, 8),  # a slave program over the mailboxes
        (LIMITS + 1, SLAVE_WORDS, 8),  # one that reaches into the adapter
    ],
)
@pytest.mark.parametrize("io, op", [(4, 0o12), (4, 0o13), (2, 0o5), (2, 0o41)])
def test_a_dcw_outside_the_region_is_rejected(both, limits, address, tally, io, op):
    terminal, channel = both.call()
    terminal.receive(b"kept")
    both.memory.store(SLAVE_BASE, b"text")
    box = channel.identity.answer(io, op)._replace(limits=limits, address=address, tally=tally)
    if op == 0o13:
        box = box._replace(address=0, tally=2, data=(address << 18 | tally, 0, 0))
    assert both.order(box).status == MailboxStatus.BAD_DCW
    assert (terminal.input, terminal.output, both.front.meters["bad_dcws"]) == (b"kept", b"", 1)


@pytest.mark.parametrize("link, tally", [(0, 1024), (HALF, 1024), (0, 1), (0, 1025)])
def test_a_chain_that_loops_or_strays_or_overruns_is_rejected(both, link, tally):
    terminal, channel = both.call()
    both.memory.store(SLAVE_BASE, b"text", link, more=True)
    box = channel.identity.answer(Io.WTX, 0o12)._replace(limits=LIMITS, tally=tally)
    assert (both.order(box).status, terminal.output) == (MailboxStatus.BAD_DCW, b"")


def test_output_is_sent_a_chain_at_a_time_as_the_line_takes_it(both):
    terminal, channel = both.call()
    text = random.Random(1).randbytes(2 * CHAIN_CHARS + 1)
    both.host.write(channel, text)
    for start in range(0, len(text), CHAIN_CHARS):
        both.wait(10)
        assert both.take(terminal) == text[start : start + CHAIN_CHARS]


def test_a_host_that_sends_unasked_is_stopped_at_the_limit(both):
    terminal, channel = both.call()
    tally = both.memory.store(SLAVE_BASE, bytes(4000))
    box = channel.identity.answer(Io.WTX, 0o12)._replace(limits=LIMITS, tally=tally)
    assert [both.order(box).status for _ in range(17)] == [MailboxStatus.DONE] * 16 + [
        MailboxStatus.NO_ROOM
    ]
    assert len(terminal.output) <= OUTPUT_LIMIT


def test_input_is_resubmitted_when_the_buffers_run_out():
    both = Machines(input_buffers=1)
    calls = [both.call(n) for n in range(2)]
    for terminal, _ in calls:
        both.type(terminal, b"typed")
    both.settle()
    assert [channel.input for _, channel in calls] == [b"typed", b""]
    both.wait(0.01)
    assert calls[1][1].input == b"typed"
    assert (both.host.meters["temporary_rejects"], both.front.meters["resubmits"]) == (1, 1)


def test_stuck_lines_stall_no_other(both):
    stuck = [both.call(n) for n in range(20)]
    for terminal, channel in stuck:
        both.type(terminal, bytes(2 * INPUT_LIMIT))
        both.host.write(channel, bytes(3 * CHAIN_CHARS))
    both.wait(5)
    assert all(INPUT_LIMIT <= len(channel.input) < INPUT_LIMIT + 4096 for _, channel in stuck)
    terminal, channel = both.call(20)
    both.type(terminal, b"in")
    both.host.write(channel, b"out")
    both.settle()
    assert (channel.input, terminal.output) == (b"in", b"out")


def test_waits_for_input_hold_few_mailboxes_and_not_for_long(both):
    calls = [both.call(n) for n in range(10)]
    for _, channel in calls[:9]:
        both.host.write(channel, b"?", wait_for_input=True)
    both.settle()
    assert [terminal.output for terminal, _ in calls[:9]] == [b"?"] * 9
    assert sum(channel.sending for _, channel in calls) == 2
    both.type(calls[9][0], b"not held up")
    both.settle()
    assert calls[9][1].input == b"not held up"
    both.wait(INPUT_WAIT)
    assert not any(channel.sending for _, channel in calls)
    both.type(calls[0][0], b"late")
    both.settle()
    assert calls[0][1].input == b"late"


def test_type_ahead_arrives_while_output_is_stuck_and_from_before_the_call(both):
    terminal = both.offer()
    both.type(terminal, b"early ")
    both.settle()
    channel = both.host.arrived.popleft()
    both.host.write(channel, bytes(2 * CHAIN_CHARS))
    both.settle()
    both.type(terminal, b"and during")
    both.settle()
    assert channel.input == b"early and during"
    assert channel.output


@pytest.mark.parametrize("by_break", [True, False])
def test_a_break_or_the_host_aborts_output_on_both_sides(both, by_break):
    terminal, channel = both.call()
    both.host.write(channel, bytes(2 * CHAIN_CHARS))
    both.settle()
    if by_break:
        both.front.signal_break(terminal)
    else:
        both.host.set_traits(channel, Trait.ABORT_OUTPUT)
    both.settle()
    both.host.write(channel, b"QUIT")
    both.settle()
    assert (terminal.output, channel.breaks) == (b"QUIT", by_break)


def test_a_break_is_acknowledged(both):
    assert both.request(both.call()[0]).op == Op.BREAK_ACKNOWLEDGED


@pytest.mark.parametrize("traits, echoed", [(0, b""), (1, b"\r"), (2, b"\n\n"), (3, b"\n\r\n")])
def test_echo(both, traits, echoed):
    terminal, channel = both.call()
    both.host.set_traits(channel, Trait(traits))
    both.settle()
    both.type(terminal, b"a\rb\nc\r")
    both.settle()
    assert (terminal.output, channel.input) == (echoed, b"a\rb\nc\r")


def test_last_words_come_before_either_hang_up(both):
    (first, leaving), (second, left) = both.call(0), both.call(1)
    both.host.write(leaving, bytes(2 * CHAIN_CHARS))
    both.host.disconnect(leaving)
    second.gone = True
    both.type(second, bytes(10_000))
    both.settle()
    assert (len(first.output), first.dismissed, leaving.ended) == (2 * CHAIN_CHARS, True, True)
    assert (len(left.input), left.ended, both.front.calls) == (10_000, True, {})
    assert [both.front.would_take(first, at) for at in (0, REDIAL)] == [False, True]


def test_disconnect_all_lines(both):
    calls = [both.call(n) for n in range(9)]
    both.host.disconnect_all()
    both.settle()
    assert all(terminal.dismissed and channel.ended for terminal, channel in calls)


def test_output_for_an_earlier_call_does_not_reach_the_next(both):
    terminal, old = both.call()
    terminal.gone = True
    both.front.attend(terminal)
    both.settle()
    terminal, _ = both.call()
    tally = both.memory.store(SLAVE_BASE, b"secret")
    box = old.identity.answer(Io.WTX, 0o12)._replace(limits=LIMITS, tally=tally)
    assert (both.order(box).status, terminal.output) == (MailboxStatus.NO_SUCH_LINE, b"")


@pytest.mark.parametrize("seed", range(8))
def test_any_interleaving_with_damaged_mailboxes_keeps_every_line_exact(seed):
    rng = random.Random(seed)
    both = Machines(input_buffers=rng.randint(1, 6))
    calls = [both.call(n) for n in range(12)]
    typed, written, shown = ([bytearray() for _ in calls] for _ in range(3))
    damaged = 0
    for _ in range(2500):
        n = rng.randrange(len(calls))
        (terminal, channel), move = calls[n], rng.randrange(7)
        text = rng.randbytes(rng.choice((1, 3, 50, 1100)))
        both.now += rng.random() / 100
        if move == 0:
            typed[n] += text
            both.type(terminal, text)
        elif move == 1:
            written[n] += text
            both.host.write(channel, text, wait_for_input=rng.random() < 0.3)
        elif move == 2:
            shown[n] += both.take(terminal)
        elif move < 5:
            both.front.step(both.now)
        else:
            number = rng.randint(1, 7)
            if both.memory.words[TERMINATES] & terminate_bit(number) and rng.random() < 0.2:
                both.memory.words[REGION + 8 * number + rng.randrange(8)] ^= 1 << rng.randrange(36)
                damaged += 1
            both.host.step(both.now)
    for n, (terminal, channel) in enumerate(calls):
        both.wait(2)
        if n % 2:
            both.host.disconnect(channel)
        else:
            while terminal.output:
                shown[n] += both.take(terminal)
                both.wait(2)
            terminal.gone = True
            both.front.attend(terminal)
        both.wait(2)
        assert (channel.input, shown[n] + terminal.output) == (typed[n], written[n])
        assert channel.ended
    assert both.host.meters["checksum_repeats"] == damaged > 0
