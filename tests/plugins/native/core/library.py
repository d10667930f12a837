"""The C core as a shared library, and the types of core/mowse.h."""

import ctypes as c
import enum
import functools

from tests.plugins.native.building import built

NEVER = (2**63 - 1) // 4
Kind = enum.IntEnum(
    "Kind", "ATTACHED DETACHED HEALTH KEYS CONTROL BREAK MESSAGE OPENED SPEED", start=0
)


def fields(kind, names):
    return [(name, kind) for name in names.split()]


class Options(c.Structure):
    _fields_ = [
        *fields(c.c_uint32, "seed baud max_baud"),
        ("attach_timeout", c.c_int64),
        *fields(c.c_bool, "seven_bit network console"),
        ("escapes", c.c_uint8 * 32),
    ]


class Event(c.Structure):
    _fields_ = [
        ("kind", c.c_int),
        ("address", c.c_void_p),
        ("size", c.c_size_t),
        ("text", c.c_char_p),
        *fields(c.c_bool, "failed restarting request"),
        *fields(c.c_uint8, "major minor peer"),
        *fields(c.c_uint32, "id baud"),
        ("stream", c.c_int),
    ]


class Status(c.Structure):
    _fields_ = [
        *fields(c.c_bool, "attached stalled"),
        *fields(c.c_uint64, "bytes_sent bytes_received"),
        *fields(c.c_uint32, "packets_sent packets_received packets_damaged packets_resent"),
        *fields(c.c_uint32, "bytes_corrected timeouts malformed_messages"),
        *fields(c.c_uint32, "round_trip rate baud frame_size parity burst_limit streams"),
    ]


RESULTS = {
    c.c_bool: """mowse_next_event mowse_stream_at_end mowse_notice mowse_send
        mowse_reply mowse_refuse mowse_terminal_flushed""",
    c.c_size_t: """mowse_size mowse_transmit mowse_last_word mowse_terminal_room mowse_stream_read
        mowse_terminal_write mowse_stream_unread mowse_stream_room mowse_stream_write
        inflate_record deflate_record varint_put varint_get""",
    c.c_uint8: "mowse_add_capability mowse_find_peer",
    c.c_int64: "mowse_deadline",
    c.c_uint32: "crc32_add",
    c.c_char_p: "mowse_stream_error",
}


@functools.cache
def load():
    library = c.CDLL(str(built("libmowse.so")))
    for kind, names in RESULTS.items():
        for name in names.split():
            getattr(library, name).restype = kind
    return library


def call(name, *arguments):
    """Numbers go as whole registers, which suits every integer of a 64-bit machine."""
    return getattr(load(), name)(*(c.c_long(it) if isinstance(it, int) else it for it in arguments))


def sized(data):
    return bytes(data), len(data)
