"""A labgrid driver. An environment gets it with `imports: [mowse_console.labgrid]`."""

from __future__ import annotations

import os
import time
from typing import Any, ClassVar

import attr
from labgrid.driver.commandmixin import CommandMixin
from labgrid.driver.common import Driver
from labgrid.driver.consoleexpectmixin import ConsoleExpectMixin
from labgrid.driver.exception import ExecutionError
from labgrid.factory import target_factory
from labgrid.protocol import CommandProtocol, ConsoleProtocol, FileTransferProtocol
from labgrid.resource import SerialPort
from labgrid.step import step
from labgrid.util.proxy import proxymanager
from pexpect import TIMEOUT

from mowse import MowseError, UsageError
from mowse_runtime import Session

LEAST_TIMEOUT = 0.001  # labgrid passes on what is left of its own, which may be nothing


@target_factory.reg_driver
@attr.s(eq=False, auto_attribs=True)
class MowseDriver(
    ConsoleExpectMixin, CommandMixin, Driver, ConsoleProtocol, CommandProtocol, FileTransferProtocol
):
    """The console, commands and files of one board, over its serial port alone.

    Activating it types nothing, unless `login` is given, so the board may still be off. The first
    command or copy, and the first after each reboot, waits for the login and starts the host.
    """

    bindings: ClassVar[dict[str, Any]] = {"port": {"SerialPort", "NetworkSerialPort", None}}

    line: str = ""
    session: str = ""
    login: str = ""
    password_command: str = ""
    login_timeout: float = 60.0
    attach: bool = True
    options: dict[str, Any] = attr.Factory(dict)
    txdelay: float = 0.0
    txchunk: int = 1
    linesep: str = "\n"

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._board: Session | None = None
        self._input = b""

    @property
    def board(self) -> Session:
        """The `Session`, for what labgrid has no protocol for."""
        if self._board is None:
            raise UsageError("the MowseDriver is not active: activate it first")
        return self._board

    def on_activate(self) -> None:
        if self.session:
            self._board = Session.join(self.session)
            return
        line, options = self._line()
        given = {"login": self.login, "password_command": self.password_command}
        options |= {name: value for name, value in given.items() if value} | self.options
        self._board = Session.open(line, wait=0, **options)

    def on_deactivate(self) -> None:
        self.board.close()
        self._board, self._input = None, b""

    def _line(self) -> tuple[str, dict[str, Any]]:
        if self.line:
            return self.line, {}
        if self.port is None:
            raise UsageError("the MowseDriver needs a serial port resource, `line` or `session`")
        if isinstance(self.port, SerialPort):
            return self.port.port, {"baud": self.port.speed}
        host, port = proxymanager.get_host_and_port(self.port)
        scheme = "tcp" if self.port.protocol == "raw" else self.port.protocol
        host = f"[{host}]" if ":" in host else host
        return f"{scheme}://{host}:{port}", {"baud": self.port.speed}

    # The console

    def _read(self, size: int = 1, timeout: float = 0.0, max_size: int | None = None) -> bytes:
        limit, size = time.monotonic() + timeout, min(size, max_size or size)
        while len(self._input) < size:
            self._input += self.board.read(max(0, limit - time.monotonic()))
            if time.monotonic() >= limit:
                break
        data = self._input[: max_size or None]
        self._input = self._input[len(data) :]
        if not data:
            raise TIMEOUT(f"the console printed nothing in {timeout:.2f} s")
        return data

    def _write(self, data: bytes) -> int:
        self.board.type(data, enter=False)
        return len(data)

    # Commands and files

    def _logged_in(self) -> Session:
        if self.attach:
            self.board.attach(self.login_timeout)
        elif self.login:
            self.board.wait_prompt(self.login_timeout)
        return self.board

    def _run(
        self,
        cmd: str,
        *,
        timeout: float | None = 30.0,
        codec: str = "utf-8",
        decodeerrors: str = "strict",
    ) -> tuple[list[str], list[str], int]:
        timeout = None if timeout is None else max(timeout, LEAST_TIMEOUT)
        done = self._logged_in().run(cmd, shell=True, timeout=timeout, text=False)
        output, errors = (
            [line.decode(codec, decodeerrors) for line in data.splitlines()]
            for data in (done.stdout, done.stderr)
        )
        return output, errors, done.returncode

    @Driver.check_active
    @step(args=["cmd"], result=True)
    def run(
        self,
        cmd: str,
        timeout: float | None = 30.0,
        codec: str = "utf-8",
        decodeerrors: str = "strict",
    ) -> tuple[list[str], list[str], int]:
        return self._run(cmd, timeout=timeout, codec=codec, decodeerrors=decodeerrors)

    @step()
    def get_status(self) -> int:
        return int(self._board is not None)

    @Driver.check_active
    @step(args=["filename", "remotepath"])
    def put(self, filename: str, remotepath: str = "") -> None:
        try:
            self._logged_in().put(filename, remotepath, recursive=os.path.isdir(filename))
        except MowseError as error:
            raise ExecutionError(f"cannot put {filename}: {error}") from error

    @Driver.check_active
    @step(args=["filename", "destination"])
    def get(self, filename: str, destination: str = ".") -> None:
        try:
            self._logged_in().get(filename, destination, recursive=True)
        except MowseError as error:
            raise ExecutionError(f"cannot get {filename}: {error}") from error
