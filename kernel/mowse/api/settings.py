"""Fields of settings classes, which the config and the flags fill."""

from typing import TypeVar

T = TypeVar("T")


def setting(default: T, help: str, *, flag: str = "", commands: tuple[str, ...] = ()) -> T:
    """A field of a settings class. With `flag`, these commands also take it as an option."""
    import attrs  # not on the way to `mowse --help`

    return attrs.field(default=default, metadata={"help": help, "flag": flag, "commands": commands})
