"""The mowse kernel and its plugin contract. Every public name is here; docs/api.md lists them."""

from typing import TYPE_CHECKING

from .lazy import lazy_exports as lazy_exports

__version__ = "0.2.0"

if TYPE_CHECKING:
    from .api.framing import Framing as Framing
    from .api.handlers import (
        minor as minor,
        offer as offer,
        operation as operation,
        stream_minor as stream_minor,
    )
    from .api.line import Line as Line
    from .api.plugin import (
        API_VERSION as API_VERSION,
        Action as Action,
        Command as Command,
        FrontEnd as FrontEnd,
        Listener as Listener,
        Pipe as Pipe,
        Transport as Transport,
        hookimpl as hookimpl,
        hookspec as hookspec,
    )
    from .api.services import Call as Call, Right as Right, Services as Services
    from .api.settings import setting as setting
    from .api.tasks import (
        CopyTask as CopyTask,
        ForwardTask as ForwardTask,
        Route as Route,
        RunTask as RunTask,
        StartHostTask as StartHostTask,
        Task as Task,
    )
    from .base.errors import (
        AlreadyActive as AlreadyActive,
        AlreadySleeping as AlreadySleeping,
        BufferOverflow as BufferOverflow,
        CatFull as CatFull,
        Declined as Declined,
        DisconnectPending as DisconnectPending,
        InvalidBufferSize as InvalidBufferSize,
        InvalidCatEntry as InvalidCatEntry,
        InvalidConnectStatus as InvalidConnectStatus,
        InvalidHandler as InvalidHandler,
        InvalidInstance as InvalidInstance,
        InvalidInterval as InvalidInterval,
        InvalidMinor as InvalidMinor,
        InvalidName as InvalidName,
        InvalidSystem as InvalidSystem,
        LineError as LineError,
        MowseError as MowseError,
        NoMessage as NoMessage,
        NoSuchCapability as NoSuchCapability,
        NotAttached as NotAttached,
        NotPermitted as NotPermitted,
        NotSuspended as NotSuspended,
        OrderRefused as OrderRefused,
        PeerError as PeerError,
        Refused as Refused,
        ReplyTimeout as ReplyTimeout,
        StreamClosed as StreamClosed,
        StreamDamaged as StreamDamaged,
        Suspended as Suspended,
        Unsupported as Unsupported,
        UsageError as UsageError,
    )
    from .base.events import (
        Attached as Attached,
        Break as Break,
        ConsoleText as ConsoleText,
        Detached as Detached,
        Event as Event,
        Health as Health,
        Notice as Notice,
        Progress as Progress,
    )
    from .base.messages import (
        MAX_MESSAGE as MAX_MESSAGE,
        Address as Address,
        Message as Message,
        Minor as Minor,
        System as System,
    )
    from .base.text import common_start as common_start, printable as printable, width as width
    from .base.varint import decode_varint as decode_varint, encode_varint as encode_varint
    from .channels.controls import (
        AnyControl as AnyControl,
        Control as Control,
        ControlDecoder as ControlDecoder,
        InputControl as InputControl,
        ReadControl as ReadControl,
        ReadExtras as ReadExtras,
    )
    from .channels.modes import Modes as Modes, Window as Window
    from .channels.notices import Notices as Notices
    from .channels.stream import Stream as Stream
    from .channels.switch import TerminalSwitch as TerminalSwitch
    from .channels.terminal import TerminalReader as TerminalReader
    from .core.cat import Cat as Cat, CatEntry as CatEntry
    from .core.scheduler import Timer as Timer
    from .kernel import Capability as Capability, Kernel as Kernel
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "api.settings": "setting",
            "core.cat": "Cat CatEntry",
            "channels.controls": (
                "AnyControl Control ControlDecoder InputControl ReadControl ReadExtras"
            ),
            "base.errors": (
                "AlreadyActive AlreadySleeping BufferOverflow CatFull Declined DisconnectPending "
                "InvalidBufferSize InvalidCatEntry InvalidConnectStatus InvalidHandler "
                "InvalidInstance InvalidInterval InvalidMinor InvalidName InvalidSystem LineError"
                " MowseError NoMessage NoSuchCapability NotAttached NotPermitted NotSuspended "
                "OrderRefused PeerError Refused ReplyTimeout StreamClosed StreamDamaged Suspended "
                "Unsupported UsageError"
            ),
            "base.events": "Attached Break ConsoleText Detached Event Health Notice Progress",
            "api.handlers": "minor offer operation stream_minor",
            "api.tasks": "CopyTask ForwardTask Route RunTask StartHostTask Task",
            "kernel": "Capability Kernel",
            "api.framing": "Framing",
            "api.line": "Line",
            "base.messages": "MAX_MESSAGE Address Message Minor System",
            "channels.modes": "Modes Window",
            "api.plugin": (
                "API_VERSION Action Command FrontEnd Listener Pipe Transport hookimpl hookspec"
            ),
            "core.scheduler": "Timer",
            "api.services": "Call Right Services",
            "channels.notices": "Notices",
            "lazy": "lazy_exports",
            "channels.stream": "Stream",
            "channels.switch": "TerminalSwitch",
            "channels.terminal": "TerminalReader",
            "base.text": "common_start printable width",
            "base.varint": "decode_varint encode_varint",
        },
    )
