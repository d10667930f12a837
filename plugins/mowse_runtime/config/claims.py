"""The names that a plugin takes up, so that no two plugins hold the same one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import mowse
from mowse import MowseError

from .core_commands import COMMON_FLAGS, NODE_FLAGS, OWN_CAPABILITIES, OWN_OPERATIONS

CORE = "core"
ITEMS = {
    "commands": ("Command", "command"),
    "transports": ("Transport", "scheme"),
    "front_ends": ("FrontEnd", "front end"),
    "actions": ("Action", "Ctrl-T key"),
}
"""For each hook, the class of what it returns, and what such a name is called."""


class Claims:
    """Who holds each name. A claim is a phrase, such as "the flag --log of connect"."""

    def __init__(self) -> None:
        self._holders: dict[str, str] = {}

    def take(self, plugin: str, claims: Iterable[str]) -> None:
        """Give the plugin all of these, or raise MowseError and give it none."""
        wanted: dict[str, str] = {}
        for claim in claims:
            if claim in wanted:
                raise MowseError(f"it has {claim} twice")
            if self._holders.get(claim, plugin) != plugin:
                raise MowseError(f"{claim} is taken by the plugin {self._holders[claim]}")
            wanted[claim] = plugin
        self._holders |= wanted

    def release(self, plugin: str) -> None:
        self._holders = {claim: it for claim, it in self._holders.items() if it != plugin}


def built_in(kind: str) -> list[str]:
    """What the core holds of one kind, besides what its hooks return."""
    if kind == "capabilities":
        from mowse.api.tasks import TASKS

        operations = (*OWN_OPERATIONS, *(task.operation for task in TASKS))
        return [*map(_capability, OWN_CAPABILITIES), *map(_operation, operations)]
    if kind == "settings":
        own = [
            flag_claim(flag, command)
            for command, flags in NODE_FLAGS.items()
            for flag in (*flags, *COMMON_FLAGS)
        ]
        return [*own, *of_settings(mowse.Line)]
    return []


def names_of(kind: str, item: Any) -> list[str]:
    """An item's names, for `mowse plugins`. Raises if it is not what its hook should return."""
    if kind == "capabilities":
        from mowse.api.handlers import handlers_of

        names = _capability_names(item)
        return [*names, *(f"{key}()" for mark, key in handlers_of(item) if mark == "operation")]
    if not isinstance(item, getattr(mowse, ITEMS[kind][0])):
        raise MowseError(f"mowse_{kind} returned {item!r}, not a {ITEMS[kind][0]}")
    return [item[0]]


def of_items(kind: str, module: object, items: list[Any]) -> list[str]:
    """The claims of what one of a plugin's hooks returned."""
    if kind == "capabilities":
        # A plugin may have a class for each side, with the same name and operations.
        found = [claim for item in items for claim in _of_capability(item)]
        found += map(_capability, getattr(module, "MOWSE_CAPABILITY_NAMES", ()))
        return list(dict.fromkeys(found))
    names = [name for item in items for name in names_of(kind, item)]
    if kind == "front_ends":
        names = list(dict.fromkeys(names))  # one for each side, likewise
    elif kind == "transports":
        names = [name.lower() for name in names]
    elif kind == "actions":
        names += getattr(module, "MOWSE_KEYS", "")
    return [f"the {ITEMS[kind][1]} {name!r}" for name in names]


def of_settings(kind: type) -> list[str]:
    """A settings class is filled from one table only, and its flags are on others' commands."""
    flags = [flag_claim(flag, command) for flag, command in flags_of(kind)]
    return [f"the settings class {kind.__module__}.{kind.__qualname__}", *flags]


def flags_of(kind: type) -> Iterator[tuple[str, str]]:
    """Each spelling of each flag of a settings class, with a command that it is for."""
    import attrs

    for field in attrs.fields(kind):
        for command in field.metadata.get("commands", ()):
            for flag in field.metadata["flag"].split("/"):
                if not flag.strip().startswith("-"):
                    raise MowseError(f"the setting {field.name} needs a flag such as --name")
                yield flag.strip(), command


def flag_claim(flag: str, command: str) -> str:
    return f"the flag {flag} of `mowse {command}`"


def of_command(name: str, command: Any) -> Iterator[str]:
    """The flags of a click command and of its subcommands."""
    for param in getattr(command, "params", ()):
        for flag in (*param.opts, *param.secondary_opts):
            if flag in COMMON_FLAGS and flag != "-h" and param.expose_value:  # --help remains
                raise MowseError(f"{flag_claim(flag, name)} is taken by the plugin {CORE}")
            if flag.startswith("-") and flag not in COMMON_FLAGS:
                yield flag_claim(flag, name)
    for inner, subcommand in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {inner}", subcommand)


def _capability_names(item: Any) -> list[str]:
    from mowse.core.cat import check_name

    if not (isinstance(item, type) and issubclass(item, mowse.Capability)):
        raise MowseError(f"mowse_capabilities returned {item!r}, not a Capability class")
    names = [check_name(item.name_on(system)) for system in item.systems]
    return list(dict.fromkeys([*names, *item.aliases]))


def _of_capability(item: Any) -> Iterator[str]:
    from mowse.api.handlers import handlers_of, offer_key
    from mowse.api.tasks import TASKS

    yield from map(_capability, _capability_names(item))
    own_tasks = set()
    for (mark, key), handler in handlers_of(item).items():
        if mark == "operation":
            yield _operation(str(key))
        elif mark == "offer":
            task: Any = handler.request
            if task not in TASKS:
                own_tasks.add(task.operation)
            # Offers on the console are asked in turn, and may decline. The link has one server.
            if (mark, key) == offer_key(task, mowse.Route.LINK):
                yield f"the offer of {key}"
    yield from map(_operation, sorted(own_tasks))


def _capability(name: str) -> str:
    return f"the capability {name!r}"


def _operation(name: str) -> str:
    return f"the operation {name!r}"
