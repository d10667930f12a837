"""Reading a console as a person would: what kind of prompt is this, and was my typing echoed?"""

from __future__ import annotations

import re

from mowse import printable
from mowse_runtime import BOOT_TEXT as BOOT_TEXT, CONTROLS as CONTROLS, last_line as last_line

CURSOR_QUERY, CURSOR_REPORT = b"\x1b[6n", b"\x1b[24;80R"
MULTIPLEXER = "tmux or screen there redraws all that passes: detach from it (Ctrl-B d, or Ctrl-A d)"
OVERRIDE = "if it is a shell after all, give its prompt to `mowse connect --prompt TEXT`"
_SHELL = re.compile(r"(?:[$>\u276f\u00bb\u03bb]|(?<!#)#|(?<!\d)%|\d% ) {0,2}\Z")
_AFTER_SHELL = re.compile(r"[$#%] ")
_LOGIN = re.compile(r"(?i)\b(?:login|user ?name|password|passphrase)\b[^:]{0,120}:")
_COUNTDOWN = re.compile(r"(?i)stop autoboot|(?:hit|press) any key|autoboot in")
_LOADER = re.compile(
    r"(?i)^(?:=>|(?:u-?boot|grub|redboot|cfe|loader|uefi|shell|versal|stm32mp|marvell|rommon|"
    r"(?-i:Zynq))[\w .-]{0,20}[>#]|fs\d+:\\|barebox|boot:|ok \Z)"  # Xilinx's Linux has "zynq> "
)
_RECEIVER = re.compile(rb"(?:## Ready for binary[^\n]*\n|\n|\A)[C\x15]+\Z|## Ready for bin.*\n\Z")
_OTHER = re.compile(r"(?i)^(?:>>>|\.\.\. \Z|\((?:gdb|pdb|lldb)\)|uart:~\$|--more--|\(end\)|: ?\Z)")
_QUESTION = re.compile(r"(?i)[\[(]y(?:es)?/n|\[confirm\]|\? *\Z")
_FULL_SCREEN = re.compile(rb"\x1b\[\?(?:1049|1047|47)([hl])")
_LOG_LINE = re.compile(r"\[ *\d+\.\d+\]")


def looks_like_shell(screen: bytes) -> bool:
    line = last_line(screen)
    return bool(_SHELL.search(line)) and not _LOG_LINE.match(line)


def half_typed(screen: bytes) -> bool:
    """Whether the line is a shell's prompt with something after it."""
    line = last_line(screen)
    return bool(_AFTER_SHELL.search(line)) and not _LOG_LINE.search(line)


def is_chosen(screen: bytes, prompt: str) -> bool:
    """Whether the line ends with the prompt that the user has vouched for."""
    return bool(prompt.strip()) and last_line(screen).rstrip().endswith(prompt.strip())


def wants_more(screen: bytes) -> bool:
    """Whether a shell is showing its second prompt, as it does inside an open quote."""
    return bool(re.fullmatch(r"[a-z ]*quote> |> ", last_line(screen)))


def awaits_cursor(screen: bytes) -> bool:
    """Whether a prompt's hook has asked where the cursor is. Busybox asks too, but goes on."""
    return screen.endswith(CURSOR_QUERY) and not looks_like_shell(screen)


def counting_down(screen: bytes) -> bool:
    return bool(_COUNTDOWN.search(last_line(screen)))


def at_boot_loader(screen: bytes) -> bool:
    return bool(_LOADER.search(last_line(screen)))


def before_shell(screen: bytes) -> str | None:
    """What to do first, if this is a boot loader or a login prompt."""
    line = last_line(screen)
    typed = _AFTER_SHELL.search(line)  # what someone has half typed is not part of the prompt
    prompt = line[: typed.end()] if typed else line
    if _COUNTDOWN.search(prompt):
        return f"the console is at a boot loader ({_shown(line)}), not a shell: let it boot"
    if _LOADER.search(prompt):
        reason = f"the console is at a boot loader ({_shown(line)}), not a shell"
        return f"{reason}: boot, and log in; {OVERRIDE}"
    if _LOGIN.search(line) and not typed:
        return f"the console is at a login prompt ({_shown(line)}), not a shell: log in first"
    return None


def _shown(line: str) -> str:
    return f'"{printable(line.strip(), 60)}"'


def objection(screen: bytes, chosen: str = "") -> str | None:
    """Why nothing may be typed at this console, and what to do about it."""
    line = last_line(screen)
    if is_chosen(screen, chosen):
        return None
    if reason := before_shell(screen):
        return reason
    if _RECEIVER.search(screen[-200:]):
        return "the console is waiting for a file by XMODEM or YMODEM: send one, or press Ctrl-C"
    if _OTHER.search(line):
        return f"the console is in a program ({_shown(line)}), not a shell: leave it; {OVERRIDE}"
    if _AFTER_SHELL.search(line):
        return None
    if _QUESTION.search(line):
        return f"the console is asking a question ({_shown(line)}): answer it first; {OVERRIDE}"
    if _FULL_SCREEN.findall(screen)[-1:] == [b"h"]:
        return f"the console is in a full-screen program, not a shell: leave it; {MULTIPLEXER}"
    return None


def echoed(heard: bytes) -> bytes:
    """An echo without what line editors add where a line wraps."""
    unwrapped = re.sub(rb"\r+\n", b"", CONTROLS.sub(b"", heard[-4096:]))
    return re.sub(rb".[\r\x08]", b"", unwrapped)
