"""The state machines, byte for byte."""

import pytest
from hypothesis import given, settings, strategies as st

from mowse import Line, LineError
from mowse_net.comport import ComPort
from mowse_net.fnp import Fnp
from mowse_net.telnet import Telnet

h = bytes.fromhex
BINARY = h("fffb00 fffd00")


def replies(telnet, data=b""):
    telnet.replies.clear()
    assert telnet.receive(data) == b""
    return bytes(telnet.replies)


def test_it_opens_by_asking_for_binary_and_no_go_ahead():
    telnet = Telnet()
    assert telnet.replies == h("fffb00 fffb03 fffd00 fffd03")
    assert not telnet.ready
    assert replies(telnet, BINARY + h("fffb03 fffd03")) == b""
    assert telnet.ready


def test_only_changes_are_answered():
    telnet = Telnet()
    assert replies(telnet, h("fffb01")) == h("fffd01")
    assert replies(telnet, h("fffb01")) == b""
    assert replies(telnet, h("fffc01")) == h("fffe01")
    assert replies(telnet, h("fffc01 fffc00 fffe00 fffc18 fffe18")) == b""


def test_other_options_are_refused_and_we_never_echo():
    assert replies(Telnet(), h("fffd18 fffb05 fffd01 fffdff")) == h("fffc18 fffe05 fffc01 fffcff")


def test_cr_nul_holds_until_binary_mode_in_each_direction():
    telnet = Telnet()
    assert telnet.encode(b"a\rb\r\n\r\0\xff\r") == b"a\r\0b\r\n\r\0\0\xff\xff\r\0"
    assert telnet.receive(b"a\r\0b\r\n\0\r") + telnet.receive(b"\0\0") == b"a\rb\r\n\0\r\0"
    assert telnet.receive(b"\r\0" + h("fffb00") + b"\r\0") == b"\r\r\0"
    assert telnet.encode(b"\r") == b"\r\0"
    telnet.receive(h("fffd00"))
    assert telnet.encode(b"\r\xff") == b"\r\xff\xff"


def test_commands_and_subnegotiations_are_not_data():
    stream = b"a" + h("fff1 fff9 fff2 fffa18 01 ffff f0 fff0") + b"b" + h("ffff fff0") + b"c"
    assert Telnet().receive(stream) == b"ab\xffc"


def test_a_subnegotiation_without_an_end_is_given_up():
    assert Telnet().receive(h("fffa") + bytes(1024) + b"login:") == b"login:"


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from(b"\r\n\0\xff\xf0\xfax")).map(bytes)), st.booleans())
def test_any_writes_survive_being_read_a_byte_at_a_time(writes, binary):
    sender, receiver = Telnet(), Telnet()
    for end in (sender, receiver):
        end.receive(BINARY if binary else b"")
    wire = b"".join(map(sender.encode, writes))
    assert b"".join(receiver.receive(bytes([byte])) for byte in wire) == b"".join(writes)


def sub(text):
    return h(f"fffa2c {text} fff0")


def com_port(**options):
    port = ComPort(Line(url="rfc2217://server:1", **options))
    return port, replies(port, h("fffd2c"))


def test_the_port_is_set_once_the_server_agrees_and_nothing_is_purged():
    port, sent = com_port(baud=0x1FF, data_bits=7, parity="even", stop_bits=2, dtr=False)
    orders = ("01 000001ffff", "02 07", "03 03", "04 02", "05 01", "05 09", "05 0b")
    assert sent == b"".join(map(sub, orders))
    assert not port.ready
    port.receive(b"".join(map(sub, ("65 000001ffff", "66 07", "67 03", "68 02"))))
    assert port.ready


def test_rts_is_left_to_hardware_flow_control():
    assert com_port(flow="hard")[1].endswith(sub("04 01") + sub("05 03") + sub("05 08"))


def test_a_padded_or_slightly_different_speed_will_do():
    port, _ = com_port()
    port.receive(sub(f"65 {115384:08x} 00000000"))
    port.stop_waiting()
    port.receive(b"".join(map(sub, ("66 08", "67 01", "68 01", "69 01"))))
    assert port.ready


@pytest.mark.parametrize(
    ("answers", "said"),
    [
        (b"", "did not confirm 115200 baud"),
        (sub("65 00002580"), "refused --baud 115200, and is at 9600"),
        (sub("65 0001c200") + sub("67 02"), "refused --parity none, and is at odd"),
    ],
)
def test_settings_that_did_not_take_are_named(answers, said):
    port, _ = com_port()
    port.receive(answers)
    with pytest.raises(LineError, match=said):
        port.stop_waiting()


def test_signature_break_and_hangup():
    port, _ = com_port(hangup=True)
    assert replies(port, sub("64")) == sub("00" + b"mowse".hex())
    assert replies(port, sub("64 41")) == b""
    assert port.break_signals() == [sub("05 05"), sub("05 06")]
    assert port.farewell() == sub("05 0c") + sub("05 09")
    assert com_port()[0].farewell() == b""


def test_the_fnp_prompt_may_come_in_pieces_and_gets_a_bare_cr():
    fnp = Fnp("url", "d.h001")
    said = [replies(fnp, bytes([byte])) for byte in b"HSLA Port (d.h000,d.h001)? "]
    assert (b"".join(said[:-1]), said[-1]) == (b"", b"d.h001\r")
    assert not fnp.ready
    assert fnp.receive(b"d.h001\r\nAttached to line d.h001\r\n") == b"Attached to line d.h001\r\n"
    assert fnp.ready
    fnp.receive(BINARY)
    assert fnp.encode(b"\r\0\xff") == b"\r\0\0\xff\xff"


def test_an_endless_greeting_is_no_fnp():
    with pytest.raises(LineError, match="offered no line"):
        Fnp("url", "").receive(bytes(70_000))


@pytest.mark.parametrize(("on", "order"), [(False, ("0c", "09")), (True, ("08", "0b"))])
def test_opening_never_has_rts_on_with_dtr_off(on, order):
    _, opening = com_port(dtr=on, rts=on)
    assert opening.endswith(b"".join(sub(f"05 {control}") for control in order))


def test_the_far_modem_lines_are_kept_as_they_are_told():
    port, _ = com_port()
    port.receive(sub("6b 90"))
    assert [name for name, on in port.modem_lines.items() if on] == ["DTR", "RTS", "CTS", "DCD"]
