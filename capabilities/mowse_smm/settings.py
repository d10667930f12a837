"""SMM's parameters: `[plugin.smm]`, the options of `mowse smm`, and the manual's name.value."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from mowse import UsageError, setting

RANGES = {
    "terms": (1, 50),
    "first": (1, 500),
    "letters": (1, 10),
    "recmask1": (0, 65535),
    "recmask2": (0, 65535),
    "delay": (1, 3000),
    "waitatt": (1, 3000),
    "log": (0, 15),
    "ctest": (0, 255),
    "testsize": (1, 10_000_000),
}
PROCESS_NAME = re.compile(r"[a-z0-9_.-]{1,12}", re.IGNORECASE | re.ASCII)
PSEUDO_PROCESS = re.compile(r"smm[0-9]+|npm")
CAPABILITY = re.compile(r":?[!-~]{1,32}")
MAX_PROCESSES = 16


@attrs.frozen(kw_only=True)
class Settings:
    address: str = setting("", "The port module, as ADDRESS or ADDRESS#PORT.")
    process: dict[str, str] = setting({}, "A command for each process name.")  # noqa: RUF009
    capability: dict[str, str] = setting({}, "A capability for each process name.")  # noqa: RUF009
    transparent: bool = setting(False, "Pass UTF-8, tabs, capitals and long lines unchanged.")
    terms: int = setting(1, "How many terminals can be connected at once.")
    first: int = setting(1, "The number of the first pseudo process, as in smm1.")
    letters: int = setting(1, "Receives for letters that each terminal keeps posted.")
    recmask1: int = setting(65535, "The receiver mask for caller groups 31 to 16.")
    recmask2: int = setting(65535, "The receiver mask for caller groups 15 to 0.")
    delay: int = setting(300, "The longest wait between tries at opening, in tenths of a second.")
    waitatt: int = setting(300, "How long a process has to answer an attention, in tenths.")
    netname: str = setting("", "ADDRESS by its old name. A bare name is a socket in this folder.")
    pseudonet: bool = setting(False, "Simulate the network, from commands on standard input.")
    log: int = setting(0, "Unless 0, print each step of the automaton with its queue.")
    ctest: int = setting(0, "Unless 0, write test records.")
    testname: str = setting("smmtest", "The file of test records.")
    testsize: int = setting(10000, "How many records a cyclic file holds.")
    cyclic: bool = setting(True, "Overwrite the oldest test records, rather than grow.")
    trace: bool = setting(False, "Print every message and answer, with its data.")

    def __attrs_post_init__(self) -> None:
        for name, (least, greatest) in RANGES.items():
            if not least <= getattr(self, name) <= greatest:
                raise ValueError(f"{name} is {getattr(self, name)}: choose {least} to {greatest}")
        seen = set()
        for name, target in (*self.process.items(), *self.capability.items()):
            if not PROCESS_NAME.fullmatch(name) or PSEUDO_PROCESS.fullmatch(name.lower()):
                raise ValueError(
                    f"{name!r} cannot name a process: use 1 to 12 letters, digits, or _ . - "
                    "(but not npm, smm1 and so on)"
                )
            if name.lower() in seen:
                raise ValueError(f"the process {name} is named twice: rename one")
            if not target.strip(": "):
                raise ValueError(f"the process {name} needs a command or a capability")
            seen.add(name.lower())
        if len(seen) > MAX_PROCESSES:
            raise ValueError(f"there are over {MAX_PROCESSES} processes: run a second SMM")
        for target in self.capability.values():
            if not CAPABILITY.fullmatch(target):
                raise ValueError(f"{target!r} is no capability: write its name, or :name")

    @property
    def line(self) -> str:
        """ADDRESS or ADDRESS#PORT, or "" if none is set."""
        bare = self.netname and not re.search("[:/]", self.netname)
        return self.address or ("unix:" if bare else "") + self.netname

    def changed(self, values: dict[str, Any]) -> Settings:
        try:
            return attrs.evolve(self, **values)
        except (ValueError, TypeError) as error:
            raise UsageError(str(error)) from None


PARAMETERS = {
    field.name: field
    for field in attrs.fields(Settings)
    if field.name not in ("address", "process", "capability")
}


def is_parameter(word: str) -> bool:
    name, dot, _ = word.partition(".")
    return bool(dot) and name.lower() in PARAMETERS


def read_parameters(words: Iterable[str], warn: Callable[[str], object]) -> dict[str, Any]:
    """Read name.value words. As in the manual, an illegal value gives the default."""
    values: dict[str, Any] = {}
    for word in filter(None, (word.strip(", ") for word in words)):
        if not is_parameter(word):
            raise UsageError(f"{word!r} is no parameter: write name.value, with one of {_names()}")
        name, _, text = word.partition(".")
        name = name.lower()
        default = PARAMETERS[name].default
        value: Any = text or None
        if isinstance(default, bool):
            value, wanted = {"yes": True, "no": False}.get(text.lower()), "yes or no"
        elif isinstance(default, int):
            least, greatest = RANGES[name]
            legal = re.fullmatch("[0-9]{1,9}", text) and least <= int(text) <= greatest
            value, wanted = int(text) if legal else None, f"{least} to {greatest}"
        else:
            wanted = "a name"
        if value is None:
            warn(f"{word} is illegal ({name} takes {wanted}): using {spell(name, default)}")
        values[name] = default if value is None else value
    return values


def _names() -> str:
    return ", ".join(PARAMETERS)


def spell(name: str, value: object) -> str:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    return f"{name}.{value}"
