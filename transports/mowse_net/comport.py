"""RFC 2217: setting a far serial port through telnet. No I/O."""

from __future__ import annotations

from enum import IntEnum

from mowse import Framing, Line, LineError

from .telnet import IAC, SB, SE, Option, Telnet, doubled

COM_PORT = 44
ANSWER = 100  # added to a command's number by the server
PARITIES = ("none", "odd", "even", "mark", "space")  # numbered from 1
FLOWS = ("none", "soft", "hard")  # likewise
BAUD_TOLERANCE = 0.03  # a server may report the speed that its divisor really gives
BREAK_ON, BREAK_OFF, DTR_ON, DTR_OFF, RTS_ON, RTS_OFF = 5, 6, 8, 9, 11, 12
SWITCHES = {"DTR": (DTR_OFF, DTR_ON), "RTS": (RTS_OFF, RTS_ON)}
MODEM_STATE_BITS = {"CTS": 0x10, "DSR": 0x20, "DCD": 0x80, "RI": 0x40}


class Order(IntEnum):
    SIGNATURE = 0
    BAUD = 1
    DATA_BITS = 2
    PARITY = 3
    STOP_BITS = 4
    CONTROL = 5
    MODEM_STATE = 7
    SUSPEND = 8
    RESUME = 9


def _order(order: Order, value: bytes) -> bytes:
    return bytes((IAC, SB, COM_PORT, order)) + doubled(value) + bytes((IAC, SE))


def _control(value: int) -> bytes:
    return _order(Order.CONTROL, bytes([value]))


def setting(order: Order, value: int) -> bytes:
    return _order(order, value.to_bytes(_size(order), "big"))


def framing_values(framing: Framing) -> dict[Order, int]:
    return {
        Order.DATA_BITS: framing.data_bits,
        Order.PARITY: PARITIES.index(framing.parity) + 1,
        Order.STOP_BITS: framing.stop_bits,
    }


class ComPort(Telnet):
    """It sends no purge, and awaits no answer to a control: servers omit or garble those."""

    offers = (*Telnet.offers, COM_PORT)

    def __init__(self, line: Line) -> None:
        super().__init__()
        self.theirs[COM_PORT] = Option.OFF
        self._line = line
        self._configured = False
        self._wanted = {Order.BAUD: line.baud, **framing_values(line.framing)}
        self._answers: dict[Order, int] = {}
        self.awaited: set[Order] = set()
        """The settings whose change the server has yet to answer."""
        self.modem_lines: dict[str, bool] = {}
        """Ours as we set them, and the far ones as the server last told."""

    def change(self, values: dict[Order, int]) -> None:
        for order, value in values.items():
            self.replies += setting(order, value)
        self.awaited |= values.keys()

    def switch(self, name: str, on: bool) -> None:
        self.modem_lines[name] = on
        self.replies += _control(SWITCHES[name][on])

    @property
    def baud(self) -> int:
        return self._answers[Order.BAUD]

    @property
    def framing(self) -> Framing:
        got = self._wanted | self._answers
        parity = dict(enumerate(PARITIES, 1)).get(got[Order.PARITY], "none")
        return Framing(got[Order.DATA_BITS], parity, got[Order.STOP_BITS])

    @property
    def ready(self) -> bool:
        if self.ours[COM_PORT] is Option.OFF and not self._configured:
            self.stop_waiting()
        if len(self._answers) < len(self._wanted):
            return False
        self._check()
        return True

    def stop_waiting(self) -> None:
        url = self._line.url
        if not self._configured:
            raise LineError(
                f"{url} does not speak RFC 2217: enable it on the server, or use telnet:// or tcp://"
            )
        if Order.BAUD not in self._answers:
            raise LineError(
                f"{url} did not confirm {self._line.baud} baud: check the server's port, "
                "or use telnet:// to leave its settings alone"
            )
        self._check()

    def _check(self) -> None:
        for order, got in self._answers.items():
            wanted, name = self._wanted[order], order.name.lower()
            if abs(got - wanted) > wanted * BAUD_TOLERANCE:
                kept = PARITIES[got - 1] if order is Order.PARITY and 0 < got < 6 else got
                flag = "--" + name.replace("_", "-")
                raise LineError(
                    f"{self._line.url} refused {flag} {getattr(self._line, name)}, and is at "
                    f"{kept}: choose a setting that its port has"
                )

    def is_binary(self, state: Option) -> bool:
        return state is not Option.OFF  # some servers pass bytes untouched without saying so

    def on_enabled(self, number: int) -> None:
        if number != COM_PORT or self._configured:
            return
        self._configured, line = True, self._line
        for order, value in self._wanted.items():
            self.replies += setting(order, value)
        self.replies += _control(FLOWS.index(line.flow) + 1)
        # RTS on with DTR off resets boards that are wired as the ESP32's are.
        changes = [("DTR", line.dtr), ("RTS", line.rts)]
        for name, on in changes if line.rts else reversed(changes):
            if name == "DTR" or line.flow != "hard":
                self.switch(name, on)

    def on_subnegotiation(self, body: bytes) -> None:
        if body[0] != COM_PORT or len(body) < 2:
            return
        number, value = body[1] % ANSWER, body[2:]  # not every server adds the 100
        if number in (Order.SUSPEND, Order.RESUME):
            self.suspended = number == Order.SUSPEND
        elif number == Order.SIGNATURE and not value:
            self.replies += _order(Order.SIGNATURE, b"mowse")
        elif number == Order.MODEM_STATE and value:
            self.modem_lines |= {it: bool(value[0] & bit) for it, bit in MODEM_STATE_BITS.items()}
        elif number in self._wanted and self._configured:
            order = Order(number)
            self._answers[order] = int.from_bytes(value[: _size(order)], "big")  # some pad it
            self.awaited.discard(order)

    def break_signals(self) -> list[bytes]:
        return [_control(BREAK_ON), _control(BREAK_OFF)]

    def farewell(self) -> bytes:
        hang_up = self._line.hangup and self._configured
        return _control(RTS_OFF) + _control(DTR_OFF) if hang_up else b""


def _size(order: Order) -> int:
    return 4 if order is Order.BAUD else 1
