"""The numbers that stand in a mailbox: table A.2.1, and those that the paper leaves to us."""

from __future__ import annotations

from enum import IntEnum, IntFlag

from mowse import LineError


class MailboxFault(LineError):
    """The other machine broke the conventions. Both sides must start afresh."""


class Io(IntEnum):
    """I/O commands. Only the 6000 writes them."""

    RCD = 1  # read control data
    RTX = 2  # read text
    WCD = 3  # write control data
    WTX = 4  # write text
    ACU = 5  # automatic call unit
    RJT = 6  # reject mailbox
    STI = 7  # send terminate interrupt
    DWT = 8  # delayed write text


class Op(IntEnum):
    """Operation codes: below 100 from the 6000, below 200 from the 355, the rest within the 355."""

    TERMINAL_ACCEPTED = 0o0
    DISCONNECT_THIS_LINE = 0o1
    DISCONNECT_ALL_LINES = 0o2
    ACCEPT_NO_MORE_CALLS = 0o3
    ACCEPT_CALLS = 0o4
    INPUT_ACCEPTED = 0o5
    TERMINATE_INPUT = 0o6
    ACCEPT_OUTPUT = 0o7
    ACCEPT_FINAL_OUTPUT = 0o10
    OUTPUT_NOT_AVAILABLE = 0o11
    ACCEPT_DIRECT_OUTPUT = 0o12
    ACCEPT_DIRECT_OUTPUT_AND_WAIT_FOR_INPUT = 0o13
    ACCEPT_DIRECT_OUTPUT_AND_RECEIVE_PAPER_TAPE = 0o14
    ACCEPT_DIRECT_PAPER_TAPE = 0o15
    REJECT_REQUEST_TEMPORARY = 0o16
    REJECT_REQUEST_PERMANENT = 0o17
    TERMINAL_REJECTED = 0o20
    DISCONNECT_ACCEPTED = 0o21
    INITIALIZE_COMPLETE = 0o22
    TERMINATE_DIRECT_PAPER_TAPE = 0o23
    MASS_STORE_JOB_ACCEPTED = 0o24
    ACCEPT_MASS_STORE_SPACE = 0o25
    MASS_STORE_SPACE_DENIED = 0o26
    MASS_STORE_SPACE_OK_CONTINUE = 0o27
    ACCEPT_FREE_LINK = 0o30
    ACCEPT_FREE_LINKS = 0o31
    ACCEPT_LINKS_IN_USE = 0o32
    INPUT_LIST_FINISHED = 0o33
    T_AND_D_INITIALIZATION = 0o34
    BREAK_ACKNOWLEDGED = 0o35
    ACCEPT_TERMINAL_CHARACTERISTICS = 0o36
    SEND_USERID_AND_PASSWORD = 0o37
    ABORT_NETWORK_PROCESSING_SYSTEM = 0o40
    SEND_CONFIGURATION_DATA = 0o41

    ACCEPT_NEW_TERMINAL = 0o100
    DISCONNECTED_LINE = 0o101
    ACCEPT_INPUT = 0o102
    ACCEPT_END_OF_CURRENT_JOB = 0o103
    SEND_INITIAL_OUTPUT = 0o104
    SEND_OUTPUT = 0o105
    SEND_STATUS = 0o106
    ABORT = 0o107
    BACKSPACE_OUTPUT = 0o110
    CONNECT_TO_SLAVE = 0o111
    ACCEPT_DIRECT_INPUT = 0o112
    BREAK_CONDITION = 0o113
    CONNECT_TO_SLAVE_WITH_NO_WAIT = 0o114
    ACCEPT_MASS_STORE_JOB = 0o115
    ACCEPT_CONFIGURATION_INFO_AND_SEND_MS_SPACE = 0o116
    RESTART_SUCCESSFUL = 0o117
    RESTART_UNSUCCESSFUL = 0o120
    LINKS_RELEASED = 0o121
    OLD_MASS_STORE_SPACE_NO_INPUT_LIST = 0o122
    OLD_MASS_STORE_SPACE_INPUT_LIST = 0o123
    ACCEPT_MASS_STORE_INPUT_LIST = 0o124
    TERMINAL_CHARACTERISTICS_ACCEPTED = 0o125

    MASS_STORE_DONE = 0o200
    MASS_STORE_DISCONNECTS = 0o201
    MASS_STORE_RESTART = 0o210
    MASS_STORE_WRITE_INPUT_LIST = 0o211
    MASS_STORE_READ_PACK_LABEL = 0o212
    ICA_DETECTED_ERROR = 0o300


class MailboxStatus(IntEnum):
    """Word 6: how the 355 fared."""

    DONE = 0
    REJECTED = 1
    BAD_DCW = 2
    NO_SUCH_LINE = 3
    NO_ROOM = 4
    NO_INPUT = 5
    NO_REQUEST = 6


class Reason(IntEnum):
    """Why a terminal is rejected."""

    NOT_ACCEPTING = 1
    NOT_WANTED = 2
    BAD_ADDRESS = 3


class Trait(IntFlag):
    """Terminal characteristics. The echoes last; the others act once."""

    CR_ECHO = 1  # answer a line feed with a carriage return
    LF_ECHO = 2  # answer a carriage return with a line feed
    ABORT_OUTPUT = 4
    SEND_BREAK = 8


NO_TRAITS = Trait(0)
ECHOES = Trait.CR_ECHO | Trait.LF_ECHO

# Word 0 of the overhead area: its commands, and the channel numbers that name no mailbox.
SET_EXECUTE_CELL, BOOTLOAD, DUMP_CORE = 0o71, 0o72, 0o75
GOING_DOWN, REPEAT, JUST_BOOTED = 0, 7, 15

TTY = 0o004
SLAVE = b"TSS"
"""The one slave program that terminals connect to."""
CHECKSUM_RETRIES = 3


def named(kind: type[IntEnum], value: int) -> str:
    """A code in words, or in octal if it has no name."""
    try:
        name = kind(value).name
    except ValueError:
        return f"unknown {value:03o}"
    return name if kind is Io else name.replace("_", " ").lower()
