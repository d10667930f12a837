"""Signals. They go by name, such as "TERM", since their numbers differ between systems."""

import sys

if sys.platform == "win32":
    from .windows.absent import suspend_process as suspend_process
    from .windows.signals import (
        STOP_REQUESTS as STOP_REQUESTS,
        SignalQueue as SignalQueue,
        interrupt_on as interrupt_on,
        is_ignored as is_ignored,
        signal_number as signal_number,
        signal_status as signal_status,
        watch_signal as watch_signal,
    )
else:
    from .posix.signals import (
        STOP_REQUESTS as STOP_REQUESTS,
        SignalQueue as SignalQueue,
        interrupt_on as interrupt_on,
        is_ignored as is_ignored,
        signal_number as signal_number,
        signal_status as signal_status,
        suspend_process as suspend_process,
        watch_signal as watch_signal,
    )
