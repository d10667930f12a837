"""The modes and control orders of mowse_io_, on top of the foreground channel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from attrs import evolve

from ..base.errors import OrderRefused
from ..core.router import Router
from ..core.scheduler import Runner
from ..link import FOREGROUND, Link
from .modes import Modes
from .terminal import OnTagged, Terminal

REFUSED_ORDERS = frozenset(
    {
        *("get_chars_timeout", "get_line_timeout", "put_chars_timeout", "position", "modes"),
        *("interrupt", "listen", "wru", "start_xmit_hd", "stop_xmit_hd", "send_initial_string"),
        *("input_flow_control_info", "output_flow_control_chars", "set_delay", "set_line_type"),
        *("set_framing_chars", "set_input_translation", "set_output_translation"),
        *("set_wakeup_table", "set_event_channel"),
    }
)


class SwitchParts(NamedTuple):
    link: Link
    runner: Runner
    router: Router
    on_tagged: OnTagged
    orders: dict[str, Callable[..., Any]]


class HasSwitchParts(Protocol):
    """All that a switch knows of the kernel, which 0.1.0 made its constructor's one argument."""

    _switch_parts: SwitchParts


class TerminalSwitch(Terminal):
    """`kernel.terminal`. An order is a method `_order_NAME`, or else one of `driver_orders`.

    Those are the orders that reach beyond the terminal: the kernel adds some, its driver others.
    """

    def __init__(self, kernel: HasSwitchParts) -> None:
        link, runner, router, on_tagged, orders = kernel._switch_parts
        super().__init__(link, runner, router, on_tagged)
        self.terminal_type = "MOWSE"
        self.driver_orders: dict[str, Callable[..., Any]] = orders
        self._answerback = ""

    def modes(self, changes: str = "") -> str:
        """Apply a mode string, tell the workstation, and return the modes as they were."""
        before = self.current_modes
        self.set_modes(before.changed(changes))
        return str(before)

    def set_modes(self, modes: Modes) -> None:
        self.current_modes = modes
        self.send_modes()

    def control(self, order: str, *args: Any) -> Any:
        """Carry out a control order. docs/api.md lists them."""
        if order in REFUSED_ORDERS:
            raise OrderRefused(f"{order} is refused: the link needs sole control of the line")
        work = self.driver_orders.get(order) or getattr(self, f"_order_{order}", None)
        if work is None:
            raise OrderRefused(f"there is no control order {order!r}")
        return work(*args)

    def _order_abort(self) -> None:
        self._order_resetwrite()
        self._order_resetread()

    def _order_resetread(self) -> None:
        self.get_chars(self.unread)
        self.send_control(b"ABT\0\0")

    def _order_resetwrite(self) -> None:
        self.discard_output()

    def _order_read_status(self) -> bool:
        return self.unread > 0

    def _order_write_status(self) -> bool:
        return self.unsent + self._link.backlog(FOREGROUND) > 0

    def _order_printer_on(self) -> None:
        self.send_control(b"PON\0\0")

    def _order_printer_off(self) -> None:
        self.send_control(b"POF\0\0")

    def _order_quit_enable(self) -> None:
        self.quit_enabled = True

    def _order_quit_disable(self) -> None:
        self.quit_enabled = False

    def _order_get_editing_chars(self) -> tuple[bytes, bytes]:
        return self.current_modes.erase, self.current_modes.kill

    def _order_set_editing_chars(self, erase: bytes, kill: bytes) -> None:
        if _character(erase) == _character(kill):
            raise OrderRefused("erase and kill must be different characters")
        self.set_modes(evolve(self.current_modes, erase=erase, kill=kill))

    def _order_get_input_conversion(self) -> bytes:
        return self.current_modes.escape

    def _order_set_input_conversion(self, escape: bytes) -> None:
        self.set_modes(evolve(self.current_modes, escape=_character(escape)))

    def _order_line_length(self, length: int) -> None:
        self.modes(f"ll{length}")

    def _order_set_default_modes(self) -> None:
        self.set_modes(Modes(sync=self.current_modes.sync))

    def _order_set_video_mode(self, on: bool) -> None:
        self.set_modes(evolve(self.current_modes, sync=bool(on)))

    def _order_set_term_type(self, name: str) -> None:
        self.terminal_type = name
        self.send_modes()

    def _order_store_id(self, answerback: str) -> None:
        self._answerback = answerback

    def _order_terminal_info(self) -> dict[str, str | int]:
        return {
            "terminal_type": self.terminal_type,
            "baud": self._link.options.baud,
            "id": self._answerback,
            "line_type": self._link.profile or "none",
        }

    def _order_get_terminal_emulator_state(self) -> bool:
        return any(entry.name.startswith("WSTERM") for entry in self._router.remote_cat)

    def _order_get_foreign_terminal_data(self) -> dict[str, str]:
        return {"terminal_type": self.terminal_type, "modes": str(self.current_modes)}

    def _order_send_message(self, message: Any) -> None:
        self._router.post(message)

    _order_send_local_message = _order_send_message


def _character(value: bytes) -> bytes:
    if not isinstance(value, bytes) or len(value) != 1:
        raise OrderRefused(f"an editing character is one byte, not {value!r}")
    return value
