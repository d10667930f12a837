"""The decorators that mark a capability's handlers, and the table built from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..base.errors import InvalidHandler, InvalidMinor
from ..base.messages import APPLICATION_MINORS
from .tasks import Route, Task

F = TypeVar("F", bound=Callable[..., Any])
MARKS = "_mowse_marks"


class Handler(NamedTuple):
    method: str
    reply: int | None
    request: type | None


def _mark(
    kind: str, key: int | str, reply: int | None = None, request: type | None = None
) -> Callable[[F], F]:
    def decorate(method: F) -> F:
        setattr(method, MARKS, (*getattr(method, MARKS, ()), (kind, key, reply, request)))
        return method

    return decorate


def check_minor(number: int, allowed: range = APPLICATION_MINORS) -> int:
    if not isinstance(number, int) or number not in allowed:
        raise InvalidMinor(f"{number!r} is no minor to use here: choose from 64 to {allowed[-1]}")
    return number


def minor(number: int, *, reply: int | None = None) -> Callable[[F], F]:
    """Handle messages with this minor: `def handler(self, message)`, or `async def`.

    What the handler returns (bytes, text or None) answers a `request`. With `reply`, it also
    answers a plain message, under that minor, as a 1987 caller would expect.
    """
    check_minor(number, range(32, 128))
    return _mark("minor", number, None if reply is None else check_minor(reply))


def stream_minor(number: int) -> Callable[[F], F]:
    """Serve streams opened to this minor: `async def handler(self, stream)`.

    The stream is closed when the handler returns, and aborted if it raises.
    """
    return _mark("stream", check_minor(number))


def operation(name: str, request: type | None = None) -> Callable[[F], F]:
    """Offer `async def handler(self, call)` on the control socket. It returns plain JSON data.

    With `request`, an attrs class, the arguments are checked against its fields, and the handler
    takes the result as well: `handler(self, call, request)`. Only programs on this machine can
    reach an operation, never the other side.
    """
    return _mark("operation", name, request=request)


def offer(task: type[Task], route: Route) -> Callable[[F], F]:
    """Offer to do a task by one route: `async def handler(self, call, task)`.

    On a console route, raise Declined if the console is not one that this plugin can use.
    """
    return _mark(*offer_key(task, route), request=task)


def offer_key(task: type[Task], route: Route) -> tuple[str, str]:
    return "offer", f"{task.operation} by {route.value}"


def handlers_of(kind: type) -> dict[tuple[str, int | str], Handler]:
    """Map (kind, key) to a method's name. A subclass overrides by name or by decorating."""
    table: dict[tuple[str, int | str], Handler] = {}
    for cls in reversed(kind.__mro__):
        own: dict[tuple[str, int | str], Handler] = {}
        for name, member in vars(cls).items():
            for mark, key, reply, request in getattr(member, MARKS, ()) if callable(member) else ():
                if (mark, key) in own:
                    raise InvalidHandler(
                        f"{cls.__name__}.{name} and .{own[mark, key].method} both handle "
                        f"{mark} {key}: give one another number"
                    )
                own[mark, key] = Handler(name, reply, request)
        table.update(own)
    return table
