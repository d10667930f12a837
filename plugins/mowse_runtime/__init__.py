"""The running node and what talks to it. Every public name is here; docs/api.md lists them."""

from typing import TYPE_CHECKING

from mowse.lazy import lazy_exports

if TYPE_CHECKING:
    from .cli.context import CommandContext as CommandContext
    from .client.asynchronous import AsyncClient as AsyncClient
    from .client.blocking import (
        Client as Client,
        ClientCall as ClientCall,
        session_options as session_options,
    )
    from .config.registry import Plugins as Plugins
    from .config.textfile import read_text as read_text
    from .config.toml import Config as Config
    from .node.console import BorrowedConsole as BorrowedConsole
    from .node.lines import listen_line as listen_line, open_line as open_line
    from .node.node import Node as Node
    from .session.blocking import AsyncSession as AsyncSession, Session as Session
    from .system.endpoints import HostPort as HostPort
    from .system.paths import state_dir as state_dir
    from .system.pipes import FdPipe as FdPipe, StreamPipe as StreamPipe
    from .system.terminals import (
        RawTerminal as RawTerminal,
        end_process as end_process,
        set_window_size as set_window_size,
        signal_foreground as signal_foreground,
        spawn_on_pty as spawn_on_pty,
        take_terminal as take_terminal,
        window_size as window_size,
    )
    from .system.timeouts import within as within
    from .system.unix import listen_at as listen_at, socket_address as socket_address
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "client.asynchronous": "AsyncClient",
            "client.blocking": "Client ClientCall session_options",
            "config.toml": "Config",
            "node.console": "BorrowedConsole",
            "cli.context": "CommandContext",
            "system.endpoints": "HostPort",
            "node.lines": "open_line listen_line",
            "node.node": "Node",
            "system.paths": "state_dir",
            "system.pipes": "FdPipe StreamPipe",
            "config.registry": "Plugins",
            "session.blocking": "AsyncSession Session",
            "system.terminals": "RawTerminal spawn_on_pty end_process window_size set_window_size "
            "signal_foreground take_terminal",
            "config.textfile": "read_text",
            "system.timeouts": "within",
            "system.unix": "listen_at socket_address",
        },
    )
