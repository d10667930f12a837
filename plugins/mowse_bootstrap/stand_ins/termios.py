"""termios by ioctl, for the processors that use Linux's generic terminal numbers.

Only the far side runs this.
"""

import fcntl
import struct
from typing import Any

_CONSTANTS = """
IGNBRK=1 BRKINT=2 IGNPAR=4 PARMRK=8 INPCK=10 ISTRIP=20 INLCR=40 IGNCR=80 ICRNL=100 IUCLC=200
IXON=400 IXANY=800 IXOFF=1000 IMAXBEL=2000 OPOST=1 ONLCR=4 OCRNL=8 ONOCR=10 ONLRET=20 TABDLY=1800
TAB3=1800 CBAUD=100f CSIZE=30 CS5=0 CS6=10 CS7=20 CS8=30 CSTOPB=40 CREAD=80 PARENB=100 PARODD=200
HUPCL=400 CLOCAL=800 CRTSCTS=80000000 ISIG=1 ICANON=2 ECHO=8 ECHOE=10 ECHOK=20 ECHONL=40 NOFLSH=80
TOSTOP=100 ECHOCTL=200 ECHOPRT=400 ECHOKE=800 IEXTEN=8000 VINTR=0 VQUIT=1 VERASE=2 VKILL=3 VEOF=4
VTIME=5 VMIN=6 VSTART=8 VSTOP=9 VSUSP=a VEOL=b VREPRINT=c VDISCARD=d VWERASE=e VLNEXT=f VEOL2=10
TCIFLUSH=0 TCOFLUSH=1 TCIOFLUSH=2 TCOOFF=0 TCOON=1 TCIOFF=2 TCION=3 TIOCEXCL=540c TIOCNXCL=540d
TIOCSCTTY=540e TIOCGPGRP=540f TIOCSPGRP=5410 TIOCOUTQ=5411 TIOCGWINSZ=5413 TIOCSWINSZ=5414
TIOCMGET=5415 TIOCMBIS=5416 TIOCMBIC=5417 TIOCMSET=5418 FIONREAD=541b TIOCINQ=541b
TIOCM_DTR=2 TIOCM_RTS=4 TIOCM_CTS=20 TIOCM_CAR=40 TIOCM_RNG=80 TIOCM_DSR=100
TIOCGSERIAL=541e TIOCSSERIAL=541f TIOCPKT=5420 TIOCNOTTY=5422 TIOCPKT_FLUSHREAD=1
TIOCPKT_FLUSHWRITE=2 B0=0 B50=1 B75=2 B110=3 B134=4 B150=5 B200=6 B300=7 B600=8 B1200=9 B1800=a
B2400=b B4800=c B9600=d B19200=e B38400=f B57600=1001 B115200=1002 B230400=1003 B460800=1004
B500000=1005 B576000=1006 B921600=1007 B1000000=1008 B1152000=1009 B1500000=100a B2000000=100b
B2500000=100c B3000000=100d B3500000=100e B4000000=100f
"""
_NUMBERS = {name: int(value, 16) for name, value in (it.split("=") for it in _CONSTANTS.split())}
globals().update(_NUMBERS)
TCSANOW, TCSADRAIN, TCSAFLUSH = range(3)
TCGETS, TCSETS, TCSBRK, TCXONC, TCFLSH = 0x5401, 0x5402, 0x5409, 0x540A, 0x540B
NCCS = 32
_KERNEL_NCCS = 19
_LAYOUT = struct.Struct(f"4IB{_KERNEL_NCCS}s")  # four sets of flags, the discipline, the characters


class error(Exception):
    pass


def _ioctl(fd: Any, request: int, argument: Any) -> Any:
    try:
        return fcntl.ioctl(fd, request, argument)
    except OSError as failure:
        raise error(*failure.args) from None


def _read(fd: Any) -> tuple[Any, ...]:
    return _LAYOUT.unpack(_ioctl(fd, TCGETS, bytes(_LAYOUT.size)))


def tcgetattr(fd: Any) -> list[Any]:
    iflag, oflag, cflag, lflag, _, raw = _read(fd)
    characters: list[Any] = [bytes([code]) for code in raw.ljust(NCCS, b"\0")]
    if not lflag & _NUMBERS["ICANON"]:
        for index in (_NUMBERS["VMIN"], _NUMBERS["VTIME"]):
            characters[index] = raw[index]
    speed = cflag & _NUMBERS["CBAUD"]
    return [iflag, oflag, cflag, lflag, speed, speed, characters]


def tcsetattr(fd: Any, when: int, modes: list[Any]) -> None:
    iflag, oflag, cflag, lflag, _, speed, characters = modes
    raw = bytes(it if isinstance(it, int) else ord(it) for it in characters)
    cflag = cflag & ~_NUMBERS["CBAUD"] | speed
    _ioctl(fd, TCSETS + when, _LAYOUT.pack(iflag, oflag, cflag, lflag, _read(fd)[4], raw))


def tcdrain(fd: Any) -> None:
    _ioctl(fd, TCSBRK, 1)


def tcsendbreak(fd: Any, duration: int) -> None:
    _ioctl(fd, TCSBRK, 0)


def tcflush(fd: Any, queue: int) -> None:
    _ioctl(fd, TCFLSH, queue)


def tcflow(fd: Any, action: int) -> None:
    _ioctl(fd, TCXONC, action)
