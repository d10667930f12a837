"""Runs on Windows: prints this user's identifier, then the access list of the session's pipe."""

from ctypes import byref
from ctypes.wintypes import HANDLE, LPVOID, LPWSTR

from mowse_runtime import Client
from mowse_runtime.system.windows.api import call, function
from mowse_runtime.system.windows.control import open_pipe
from mowse_runtime.system.windows.security import KERNEL_OBJECT, SDDL_REVISION, SECURITY, own_user

ACCESS_LIST = 4

pipe, descriptor, text = HANDLE(open_pipe(Client().path)), LPVOID(), LPWSTR()
args = pipe, KERNEL_OBJECT, ACCESS_LIST, None, None, None, None, byref(descriptor)
assert not function("GetSecurityInfo", SECURITY)(*args)
args = descriptor, SDDL_REVISION, ACCESS_LIST, byref(text), None
call("ConvertSecurityDescriptorToStringSecurityDescriptorW", *args, library=SECURITY)
print(own_user(), text.value)
