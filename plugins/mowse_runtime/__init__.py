"""The running node and what talks to it. Every public name is here; see docs/api-runtime.md."""

import sys
from typing import TYPE_CHECKING

from mowse.lazy import lazy_exports

if TYPE_CHECKING:
    from .cli.context import CommandContext as CommandContext
    from .client.asynchronous import AsyncCall as AsyncCall, AsyncClient as AsyncClient
    from .client.blocking import (
        Client as Client,
        ClientCall as ClientCall,
        session_options as session_options,
    )
    from .client.figures import describe_figures as describe_figures
    from .config.registry import Plugin as Plugin, Plugins as Plugins
    from .config.textfile import read_text as read_text
    from .config.toml import Config as Config
    from .node.console import BorrowedConsole as BorrowedConsole
    from .node.lines import (
        PortAbsent as PortAbsent,
        listen_line as listen_line,
        open_line as open_line,
    )
    from .node.node import Node as Node
    from .node.port import Port as Port
    from .node.requests import read_request as read_request
    from .node.screen import BOOT_TEXT as BOOT_TEXT, CONTROLS as CONTROLS, last_line as last_line
    from .node.trust import Trust as Trust
    from .session.blocking import AsyncSession as AsyncSession, Session as Session
    from .session.requests import (
        ConsoleBreak as ConsoleBreak,
        ConsolePulse as ConsolePulse,
        ConsoleRead as ConsoleRead,
        ConsoleReady as ConsoleReady,
        ConsoleTake as ConsoleTake,
        ConsoleType as ConsoleType,
    )
    from .system.disk import (
        lock_file as lock_file,
        open_binary as open_binary,
        user_ids as user_ids,
    )
    from .system.endpoints import HostPort as HostPort, SharedPort as SharedPort
    from .system.family import describe_error as describe_error, require_posix as require_posix
    from .system.foreground import run_in_foreground as run_in_foreground
    from .system.last_will import write_if_killed as write_if_killed
    from .system.paths import state_dir as state_dir
    from .system.pipes import SocketPipe as SocketPipe, StreamPipe as StreamPipe
    from .system.port_list import PortInfo as PortInfo, list_ports as list_ports
    from .system.processes import (
        ProcessPipe as ProcessPipe,
        signal_group as signal_group,
        spawn_piped as spawn_piped,
        spawn_with_terminal as spawn_with_terminal,
    )
    from .system.secrets import take_secret as take_secret
    from .system.serial_ports import access_advice as access_advice, open_serial as open_serial
    from .system.signals import (
        SignalQueue as SignalQueue,
        interrupt_on as interrupt_on,
        signal_number as signal_number,
        signal_status as signal_status,
        suspend_process as suspend_process,
        watch_signal as watch_signal,
    )
    from .system.sockets import dial as dial, resolve as resolve
    from .system.stdio import (
        is_terminal as is_terminal,
        raw_keyboard as raw_keyboard,
        read_blocking as read_blocking,
        write_blocking as write_blocking,
    )
    from .system.terminals import (
        RawTerminal as RawTerminal,
        set_window_size as set_window_size,
        watch_window as watch_window,
        window_size as window_size,
    )
    from .system.timeouts import within as within
    from .system.unix import connect_at as connect_at, listen_at as listen_at

    if sys.platform != "win32":
        from .system.posix.pipes import FdPipe as FdPipe
        from .system.posix.terminals import (
            end_process as end_process,
            signal_foreground as signal_foreground,
            spawn_on_pty as spawn_on_pty,
            take_terminal as take_terminal,
        )
        from .system.posix.unix import socket_address as socket_address
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "client.asynchronous": "AsyncCall AsyncClient",
            "client.blocking": "Client ClientCall session_options",
            "client.figures": "describe_figures",
            "config.toml": "Config",
            "node.console": "BorrowedConsole",
            "cli.context": "CommandContext",
            "system.endpoints": "HostPort SharedPort",
            "node.lines": "PortAbsent open_line listen_line",
            "node.screen": "BOOT_TEXT CONTROLS last_line",
            "node.trust": "Trust",
            "node.node": "Node",
            "node.port": "Port",
            "system.last_will": "write_if_killed",
            "system.port_list": "PortInfo list_ports",
            "system.paths": "state_dir",
            "system.pipes": "SocketPipe StreamPipe",
            "system.posix.pipes": "FdPipe",
            "config.registry": "Plugin Plugins",
            "session.blocking": "AsyncSession Session",
            "session.requests": "ConsoleBreak ConsolePulse ConsoleRead ConsoleReady ConsoleTake "
            "ConsoleType",
            "system.foreground": "run_in_foreground",
            "system.secrets": "take_secret",
            "system.terminals": "RawTerminal window_size set_window_size watch_window",
            "system.posix.terminals": "spawn_on_pty end_process signal_foreground take_terminal",
            "config.textfile": "read_text",
            "node.requests": "read_request",
            "system.disk": "lock_file open_binary user_ids",
            "system.family": "describe_error require_posix",
            "system.processes": "ProcessPipe signal_group spawn_piped spawn_with_terminal",
            "system.serial_ports": "access_advice open_serial",
            "system.signals": "SignalQueue interrupt_on signal_number "
            "signal_status suspend_process watch_signal",
            "system.sockets": "dial resolve",
            "system.stdio": "is_terminal raw_keyboard read_blocking write_blocking",
            "system.timeouts": "within",
            "system.unix": "connect_at listen_at",
            "system.posix.unix": "socket_address",
        },
    )
