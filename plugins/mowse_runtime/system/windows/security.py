"""Making a kernel object that is only this user's, and checking that one is."""

from __future__ import annotations

import _winapi
import ctypes
import functools
from ctypes import byref
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPVOID, LPWSTR

from .api import call, function

SECURITY = "advapi32"
TOKEN_QUERY, TOKEN_USER, TOKEN_USER_SIZE = 8, 1, 256
KERNEL_OBJECT, OWNER_INFORMATION, SDDL_REVISION = 6, 1, 1


class Attributes(ctypes.Structure):
    _fields_ = (("size", DWORD), ("descriptor", LPVOID), ("inherited", BOOL))


@functools.cache
def own_user() -> str:
    """This user's security identifier, as text."""
    token, user = HANDLE(), ctypes.create_string_buffer(TOKEN_USER_SIZE)
    process = HANDLE(_winapi.GetCurrentProcess())
    call("OpenProcessToken", process, TOKEN_QUERY, byref(token), library=SECURITY)
    try:
        args = token, TOKEN_USER, user, len(user), byref(DWORD())
        call("GetTokenInformation", *args, library=SECURITY)
    finally:
        call("CloseHandle", token)
    return _text_of(LPVOID.from_buffer(user))


@functools.cache
def owner_only() -> Attributes:
    """Owned by this user, who may do anything. Nobody else is on its list."""
    rules, descriptor = f"O:{own_user()}D:P(A;;GA;;;{own_user()})", LPVOID()
    args = rules, SDDL_REVISION, byref(descriptor), None
    call("ConvertStringSecurityDescriptorToSecurityDescriptorW", *args, library=SECURITY)
    return Attributes(ctypes.sizeof(Attributes), descriptor, False)


def owner_of(handle: int) -> str:
    owner, descriptor = LPVOID(), LPVOID()
    args = KERNEL_OBJECT, OWNER_INFORMATION, byref(owner), None, None, None, byref(descriptor)
    if failure := function("GetSecurityInfo", SECURITY)(HANDLE(handle), *args):
        raise ctypes.WinError(failure)
    try:
        return _text_of(owner)
    finally:
        function("LocalFree")(descriptor)


def _text_of(identifier: LPVOID) -> str:
    text = LPWSTR()
    call("ConvertSidToStringSidW", identifier, byref(text), library=SECURITY)
    try:
        return text.value or ""
    finally:
        function("LocalFree")(text)
