"""Context variables, which asyncio cannot be imported without. Only the far side runs this."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

_UNSET: Any = object()
_thread = threading.local()


class Context(Mapping[Any, Any]):
    def __init__(self) -> None:
        self.held: dict[ContextVar, Any] = {}

    def run(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        outer, _thread.context = _current(), self
        try:
            return function(*args, **keywords)
        finally:
            _thread.context = outer

    def copy(self) -> Context:
        other = Context()
        other.held = self.held.copy()
        return other

    def __getitem__(self, variable: ContextVar) -> Any:
        return self.held[variable]

    def __iter__(self) -> Iterator[ContextVar]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)


class Token(NamedTuple):
    var: ContextVar
    old_value: Any


class ContextVar:
    def __init__(self, name: str, *, default: Any = _UNSET) -> None:
        self.name, self._default = name, default

    def __class_getitem__(cls, _: object) -> type:
        return cls

    def get(self, default: Any = _UNSET) -> Any:
        value = _current().held.get(self, self._default if default is _UNSET else default)
        if value is _UNSET:
            raise LookupError(self)
        return value

    def set(self, value: Any) -> Token:
        held = _current().held
        token, held[self] = Token(self, held.get(self, _UNSET)), value
        return token

    def reset(self, token: Token) -> None:
        held = _current().held
        held[self] = token.old_value
        if token.old_value is _UNSET:
            del held[self]


def _current() -> Context:
    if not hasattr(_thread, "context"):
        _thread.context = Context()
    context: Context = _thread.context
    return context


def copy_context() -> Context:
    return _current().copy()
