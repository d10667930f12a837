"""The marks that decorators leave on methods, and the table of handlers built from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..base.errors import InvalidHandler

F = TypeVar("F", bound=Callable[..., Any])
MARKS = "_mowse_marks"


class Handler(NamedTuple):
    method: str
    reply: int | None
    request: type | None


def mark(
    group: str, key: int | str, reply: int | None = None, request: type | None = None
) -> Callable[[F], F]:
    def decorate(method: F) -> F:
        setattr(method, MARKS, (*getattr(method, MARKS, ()), (group, key, reply, request)))
        return method

    return decorate


def handlers_of(kind: type) -> dict[tuple[str, int | str], Handler]:
    """Map (group, key) to a method's name. A subclass overrides by name or by decorating."""
    table: dict[tuple[str, int | str], Handler] = {}
    for cls in reversed(kind.__mro__):
        own: dict[tuple[str, int | str], Handler] = {}
        for name, member in vars(cls).items():
            for group, key, reply, request in (
                getattr(member, MARKS, ()) if callable(member) else ()
            ):
                if (group, key) in own:
                    raise InvalidHandler(
                        f"{cls.__name__}.{name} and .{own[group, key].method} both handle "
                        f"{group} {key}: give one another number"
                    )
                own[group, key] = Handler(name, reply, request)
        table.update(own)
    return table
