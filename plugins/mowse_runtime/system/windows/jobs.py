"""A child and all that it starts, as one thing to end. It stands for a process group."""

from __future__ import annotations

import _winapi
import contextlib
import ctypes
import weakref
from ctypes.wintypes import DWORD, HANDLE

from .api import call

MAY_ASSIGN = 0x101  # PROCESS_SET_QUOTA and PROCESS_TERMINATE
EXTENDED_LIMITS, KILL_ON_CLOSE = 9, 0x2000


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", DWORD),
        ("working_sets", ctypes.c_size_t * 2),
        ("processes", DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", DWORD * 2),
    )


class _Limits(ctypes.Structure):
    _fields_ = (
        ("basic", _BasicLimits),
        ("counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class Job:
    def __init__(self, pid: int) -> None:
        handle = call("CreateJobObjectW", None, None, gives=HANDLE)
        weakref.finalize(self, _winapi.CloseHandle, handle)
        self._handle = HANDLE(handle)
        with contextlib.suppress(OSError):  # it has ended already
            process = _winapi.OpenProcess(MAY_ASSIGN, False, pid)
            try:
                call("AssignProcessToJobObject", self._handle, HANDLE(process))
            finally:
                _winapi.CloseHandle(process)

    def end_with_us(self, wanted: bool) -> None:
        """Whether Windows ends it when this process ends, however that happens."""
        limits = _Limits(_BasicLimits(flags=KILL_ON_CLOSE if wanted else 0))
        args = EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
        call("SetInformationJobObject", self._handle, *args)

    def end(self, status: int) -> None:
        call("TerminateJobObject", self._handle, status)
