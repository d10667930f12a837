"""HOST:PORT, as every plugin reads and shows it."""

from __future__ import annotations

import re
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
FORM = re.compile(
    r"(?:(?:\[(?P<v6>[\w.%:-]+)\]|(?P<host>[\w.%-]*)):)?(?P<port>[0-9]{1,5})"
    r"|\[(?P<only_v6>[\w.%:-]+)\]|(?P<only_host>[\w.%-]+)"
)


class HostPort(NamedTuple):
    host: str
    port: int

    @classmethod
    def read(cls, text: str, default_port: int | None = None) -> HostPort | None:
        """None if it is not [HOST:]PORT, or HOST with a default port. No host means loopback."""
        found = FORM.fullmatch(text)
        port = (int(found["port"]) if found["port"] else default_port) if found else None
        if not found or port is None or port > 65535:
            return None
        host = found["v6"] or found["host"] or found["only_v6"] or found["only_host"]
        return cls(host or LOOPBACK, port)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class SharedPort:
    """Mix this into a pipe to a server that others may call too. See docs/network-lines.md."""

    server: HostPort | None = None
