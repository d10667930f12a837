"""Where the terminals' ports come from: the port module, or the pseudonet."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from mowse import LineError, UsageError
from mowse_npm import Port, open_port, split_line

from .pseudonet import Pseudonet, PseudoPort
from .settings import Settings


class Network:
    """It says once that the ports cannot be opened, and once that they all are."""

    def __init__(
        self,
        settings: Settings,
        cwd: Path,
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        if not settings.line and not settings.pseudonet:
            raise UsageError("SMM needs the port module's ADDRESS, or address in [plugin.smm]")
        self.pseudonet = Pseudonet(say) if settings.pseudonet else None
        self.closing = False
        self.open_ports = 0
        self._settings, self._warn = settings, warn
        self._module, self._port_name = split_line(settings.line or "unix:npm", "smm")
        if self._module.path:
            self._module = self._module._replace(path=os.path.join(cwd, self._module.path))
        self._reported_up: bool | None = None

    async def open_port(self) -> Port | PseudoPort:
        port = await (self.pseudonet.open_port() if self.pseudonet else self._open_real_port())
        self.open_ports += 1
        if self.open_ports == self._settings.terms and not (self._reported_up or self.pseudonet):
            self._reported_up = True
            self._warn(f"terminals can call {self._module}#{self._port_name}")
        return port

    def close_port(self, port: Port | PseudoPort) -> None:
        self.open_ports -= 1
        port.close()

    async def _open_real_port(self) -> Port:
        mask = self._settings.recmask1 << 16 | self._settings.recmask2
        try:
            return await open_port(self._module, self._port_name, mask)
        except LineError as error:
            if self._reported_up is not False:
                self._reported_up = False
                self._warn(f"{error}; SMM keeps trying")
            raise
