"""The capability address tables: one for this side, one mirroring the other's."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import define

from ..base.errors import CatFull, InvalidCatEntry, InvalidName, NoSuchCapability
from ..base.messages import MAJORS, Address, System

NAME_LIMIT = 32


@define
class CatEntry:
    """What both sides know of one capability."""

    address: Address
    name: str
    suspended: bool = False
    asleep: bool = False
    resetting: bool = False


def check_name(name: str) -> str:
    if not (0 < len(name) <= NAME_LIMIT and all("!" <= char <= "~" for char in name)):
        raise InvalidName(
            f"{name!r} cannot name a capability: use 1 to {NAME_LIMIT} printable ASCII "
            "characters without blanks"
        )
    return name


class Cat:
    """The capabilities of one system, by major."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._entries: dict[int, CatEntry] = {}

    def __iter__(self) -> Iterator[CatEntry]:
        return iter([self._entries[major] for major in sorted(self._entries)])

    def get(self, major: int) -> CatEntry | None:
        return self._entries.get(major)

    def entry(self, major: int) -> CatEntry:
        if major not in self._entries:
            raise NoSuchCapability(f"the {self.system.label} has no capability {major}")
        return self._entries[major]

    def find(self, name: str, after: int = 0) -> CatEntry:
        """The lowest major above `after` that has this name."""
        for entry in self:
            if entry.name == name and entry.address.major > after:
                return entry
        raise NoSuchCapability(
            f"no capability named {name} is running on the {self.system.label}: if `mowse plugins` "
            "there lists it, start it with connect_request or make it resident"
        )

    def add(self, name: str, major: int | None = None) -> CatEntry:
        """Enter a name under `major`, or under the lowest free one."""
        if major is None:
            major = next((free for free in MAJORS if free not in self._entries), None)
            if major is None:
                raise CatFull(
                    f"cannot load {name}: the {self.system.label} already has "
                    f"{len(MAJORS)} capabilities; unload one first"
                )
        elif major not in MAJORS or major in self._entries:
            raise InvalidCatEntry(f"major {major} is out of range or taken")
        entry = self._entries[major] = CatEntry(Address(self.system, major), name)
        return entry

    def remove(self, major: int) -> CatEntry | None:
        return self._entries.pop(major, None)

    def clear(self) -> None:
        self._entries.clear()
