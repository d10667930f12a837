"""Our workstation in the DOS program's place, against the recorded host."""

from collections import Counter

import pytest

from mowse import ConsoleText, System
from mowse.link import LinkOptions, State, make_link
from mowse.link.packets import Ctl, Decoder
from tests.support import recorded

TICK = 0.494
# We do better on purpose: a damaged packet or an unasked confirm does not detach us, and the
# workstation never sends the disconnect request that the 1987 host takes for a liveness test.
STATES_DIFFER = ("disconnect_shortcuts", "disconnect_by_pc")
RECOVERIES = ("data_both_channels", "ack_timing", "window_full", "slow_reader", "loss_to_pc")
RECOVERIES += ("loss_from_pc", "duplicates", "nak", "bad_ack", "bad_crc", "bad_len")


def data_of(wire, eop):
    """The data that some output carries, without repeats: channel, number and payload."""
    packets = [packet for packet, _ in Decoder(System.HOST, eop).feed(wire)]
    assert all(packet.ok for packet in packets)
    data = [((p.ctl - Ctl.DATA) >> 2, p.payload) for p in packets if Ctl.DATA <= p.ctl < Ctl.ACK]
    return set(data)


class Replay:
    def __init__(self, row):
        self.link = make_link(
            System.WORKSTATION,
            LinkOptions(
                network=row["eop"] == 13,
                escapes=frozenset(row["extra_escapes"]),
                data_bits=row["data_bits"],
                spare_slot=False,  # the recorded acks assume all three slots
            ),
        )
        self.now, self.paused = 0.0, False
        self.out = self.raw = b""
        self.delivered = []

    def settle(self):
        link = self.link
        link.advance(self.now)
        for channel in () if self.paused else link.readable():
            while (payload := link.read(channel)) is not None:
                self.delivered.append({"channel": channel, "data": payload.hex()})
        self.out += link.transmit(self.now)
        self.raw += b"".join(it.data for it in link.events if isinstance(it, ConsoleText))
        link.events.clear()

    def step(self, step):
        link, op = self.link, step["op"]
        if op == "in":
            link.receive(bytes.fromhex(step["data"]), self.now)
        elif op == "send" and step["result"] == "sent" and step["data"]:
            link.send(step["channel"], bytes.fromhex(step["data"]))
        elif op == "send" and step["result"] == "not_ready":
            assert not link.room(step["channel"])
        elif op == "break":
            link.send_break()
        elif op in ("pause", "unpause"):
            self.paused = op == "pause"
        self.settle()
        for _ in range(step.get("count", 0)):
            self.now += TICK
            self.settle()
        while link.state is State.NEGOTIATING:  # we give the host a moment to make an offer
            self.now = link.deadline()
            self.settle()


@pytest.mark.parametrize("row", recorded("dialogues.jsonl", lambda row: row["layer"] == "link"))
def test_the_same_data_is_delivered(row):
    replay, steps = Replay(row), row["steps"]
    if row["name"] == "attach":  # data before the last step of the reset now completes it
        steps = [step for step in steps if step["state"] != "resetting" or step["out"]]
    for step in steps:
        replay.step(step)
        if row["name"] not in STATES_DIFFER:
            assert (replay.link.state is State.RAW) == (step["state"] == "raw"), step
    assert replay.delivered == [item for step in steps for item in step["delivered"]]
    if row["name"] == "stray_bytes":  # the PC drops a line of text that stands between packets
        assert replay.raw == b"0IQGquY`dJV%a2PayzcJ\r\n"
    elif row["name"] not in STATES_DIFFER:
        assert replay.raw.hex() == "".join(step.get("raw", "") for step in steps)
    recorded_out = bytes.fromhex("".join(step["out"] for step in steps))
    assert data_of(replay.out, row["eop"]) == data_of(recorded_out, row["eop"])


def packets_of(wire, eop):
    return [packet for packet, _ in Decoder(System.HOST, eop).feed(wire)]


def acks_of(packets):
    """The latest acknowledgement on each channel, whichever kind of packet carried it."""
    acks = {}
    for ctl in (packet.ctl for packet in packets):
        if Ctl.DATA <= ctl < Ctl.ACK:
            acks[(ctl - Ctl.DATA) // 16] = (ctl - Ctl.DATA) % 4
        elif Ctl.ACK <= ctl < Ctl.FAST_DISCONNECT:
            acks[(ctl - Ctl.ACK) // 4 % 2] = (ctl - Ctl.ACK) % 4
    return acks


def naks_of(packets):
    return [packet.ctl for packet in packets if Ctl.NAK <= packet.ctl < Ctl.FAST_DISCONNECT]


def resent_of(packets):
    data = Counter(((p.ctl - Ctl.DATA) >> 2, p.payload) for p in packets if p.payload)
    return {packet for packet, count in data.items() if count > 1}


@pytest.mark.parametrize("row", recorded("dialogues.jsonl", lambda row: row["name"] in RECOVERIES))
def test_each_ack_nak_and_resend_comes_no_later_than_the_pcs(row):
    replay, theirs, delivered = Replay(row), [], Counter()
    for step in row["steps"]:
        replay.step(step)
        theirs += (fresh := packets_of(bytes.fromhex(step["out"]), row["eop"]))
        delivered.update(item["channel"] for item in step["delivered"])
        ours = packets_of(replay.out, row["eop"])
        for channel, ack in acks_of(fresh).items():  # the PC may lag behind what it has read
            assert acks_of(ours).get(channel) in (ack, delivered[channel] % 4), step
        assert naks_of(ours) == naks_of(theirs), step
        assert resent_of(theirs) <= resent_of(ours), step
