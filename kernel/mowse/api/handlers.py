"""The decorators that mark a capability's handlers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from ..base.errors import InvalidMinor
from ..base.messages import ALL_MINORS, APPLICATION_MINORS
from ..core.handlers import handlers_of as handlers_of, mark
from .tasks import Route, Task

F = TypeVar("F", bound=Callable[..., Any])


def check_minor(number: int, allowed: range = APPLICATION_MINORS) -> int:
    if not isinstance(number, int) or number not in allowed:
        raise InvalidMinor(f"{number!r} is no minor to use here: choose from 64 to {allowed[-1]}")
    return number


def minor(number: int, *, reply: int | None = None) -> Callable[[F], F]:
    """Handle messages with this minor: `def handler(self, message)`, or `async def`.

    What the handler returns (bytes, text or None) answers a `request`. With `reply`, it also
    answers a plain message, under that minor, as a 1987 caller would expect.
    """
    check_minor(number, ALL_MINORS)
    return mark("minor", number, None if reply is None else check_minor(reply))


def stream_minor(number: int) -> Callable[[F], F]:
    """Serve streams opened to this minor: `async def handler(self, stream)`.

    The stream is closed when the handler returns, and aborted if it raises.
    """
    return mark("stream", check_minor(number))


def operation(name: str, request: type | None = None) -> Callable[[F], F]:
    """Offer `async def handler(self, call)` on the control socket. It returns plain JSON data.

    With `request`, an attrs class, the arguments are checked against its fields, and the handler
    takes the result as well: `handler(self, call, request)`. Only programs on this machine can
    reach an operation, never the other side.
    """
    return mark("operation", name, request=request)


def offer(task: type[Task], route: Route) -> Callable[[F], F]:
    """Offer to do a task by one route: `async def handler(self, call, task)`.

    On a console route, raise Declined if the console is not one that this plugin can use.
    """
    return mark(*offer_key(task, route), request=task)


def offer_key(task: type[Task], route: Route) -> tuple[str, str]:
    return "offer", f"{task.operation} by {route.value}"
