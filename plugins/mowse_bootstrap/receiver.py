"""Runs on the far side, alone: finds the cached bundle, or takes it from the terminal.

    find DIGEST SIZE      prints "have" or "need", then the folder in hex
    take DIGEST FOLDER PACKED_SIZE

It is sent at every attach, so it is kept small, and imports nothing of ours, nor what a
trimmed Python is likely to lack, such as json, shlex and shutil.
"""

import ast
import contextlib
import hashlib
import os
import select
import stat
import sys
import zlib

FORMAT = 1
NARROW = bytes(range(0x21, 0x7F))
WIDE = NARROW + bytes(range(0xA1, 0xFF))
"""Neither has a control character, even on a line that clears the eighth bit."""
READY = b"@receiving@"
BUSY = b"mowse has this shell: type #quit"
IDLE = 60
KEPT = 3


def decode(line: bytes) -> tuple[int, bytes] | None:
    """The offset and data of a block, or None if it is damaged or something else."""
    digits = {b"#7": NARROW, b"#8": WIDE}.get(line[:2])
    if not digits or len(line) > 2048:
        return None
    number, base = 0, len(digits)
    for digit in line[2:].translate(bytes.maketrans(digits, bytes(range(base)))):
        number = number * base + digit
    raw = number.to_bytes((number.bit_length() + 7) // 8, "big")
    if len(raw) < 9 or zlib.crc32(raw[:-4]) != int.from_bytes(raw[-4:], "big"):
        return None
    return int.from_bytes(raw[1:4], "big"), raw[4:-4]


def receipt(offset: int, size: int) -> bytes:
    text = b"%x.%x" % (offset, size)
    return b"<%s.%x>\n" % (text, zlib.crc32(text))


def intact(folder: str, digest: str) -> bool:
    try:
        with open(folder + "/index", "rb") as file:
            index = file.read()
        found = hashlib.sha256(index)
        for name, _ in ast.literal_eval(index.decode())["files"]:
            with open(f"{folder}/lib/{name}", "rb") as file:
                found.update(file.read())
    except (OSError, ValueError, KeyError, TypeError, SyntaxError):
        return False
    return found.hexdigest() == digest


def places() -> list[str]:
    get = os.environ.get
    home = get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    spares = [get("TMPDIR")] if get("TMPDIR") else ["/var/tmp", "/tmp", "/dev/shm"]
    found = [home + "/mowse", *(f"{spare}/mowse-cache-{os.getuid()}" for spare in spares)]
    return [os.path.abspath(place) for place in found]


def private(place: str) -> bool:
    """Anyone may have made a folder in /tmp, and what is in it is about to be run."""
    status = os.lstat(place)
    mine = status.st_uid == os.getuid() and not status.st_mode & 0o22
    return mine and stat.S_ISDIR(status.st_mode)


def write_launcher(folder: str, at: str) -> None:
    path = at + "/bin/mowse"
    python, lib = (word.replace("'", "'\\''") for word in (sys.executable, folder + "/lib"))
    text = f"#!/bin/sh\nexec '{python}' -IS '{lib}' \"$@\"\n"
    with contextlib.suppress(OSError), open(path, "rb") as file:
        if file.read() == os.fsencode(text):
            return
    with open(path + ".new", "wb") as new:
        new.write(os.fsencode(text))
    os.chmod(path + ".new", 0o700)
    os.replace(path + ".new", path)


def find(digest: str, size: str) -> None:
    name, reasons = "/host-" + digest[:16], []
    for place in places():
        with contextlib.suppress(OSError):
            if private(place) and intact(place + name, digest):
                write_launcher(place + name, place + name)
                return print("have", os.fsencode(place + name).hex())
    room = 5 * int(size)  # with the bytecode, and each file's last block
    for place in places():
        try:
            os.makedirs(place, 0o700, exist_ok=True)
            disk = os.statvfs(place)
            if not private(place):
                reason = "is open to others"
            elif not os.access(place, os.W_OK):
                reason = "is read-only"
            elif disk.f_flag & getattr(os, "ST_NOEXEC", 0):
                reason = "is mounted noexec"
            elif disk.f_blocks and disk.f_bavail * disk.f_frsize < room:
                reason = "is too full"
            else:
                return print("need", os.fsencode(place + name).hex())
        except OSError as error:
            reason = f"cannot be made ({error.strerror})"
        reasons.append(f"{place} {reason}")
    sys.exit(f"it needs {room >> 10} KiB of writable space, but {', '.join(reasons)}")


def collect(size: int) -> bytes:
    """Acknowledge blocks until all are here and the server is spoken to again."""
    data, seen, held = bytearray(size), bytearray(size), b""
    os.write(3, READY + b"\n")
    while select.select([0], [], [], IDLE)[0] and (more := os.read(0, 4096)):
        *lines, held = (held[-4096:] + more).replace(b"\r", b"\n").split(b"\n")
        for line in lines:
            block = decode(line)
            if block and block[0] + len(block[1]) <= size:
                start, end = block[0], block[0] + len(block[1])
                data[start:end], seen[start:end] = block[1], b"\1" * (end - start)
                os.write(3, receipt(start, end - start))
            elif line == b"#=":
                if 0 not in seen:
                    return bytes(data)
                os.write(3, READY + b"\n")
            elif not line.strip(b"\5\21\25 "):
                os.write(3, BUSY + b"\n")
            elif line == b"#quit":
                sys.exit("it was told to stop")
    sys.exit("the workstation fell silent")


def remove(path: str) -> None:
    with contextlib.suppress(OSError):
        if not stat.S_ISDIR(os.lstat(path).st_mode):
            return os.remove(path)
        for name in os.listdir(path):
            remove(f"{path}/{name}")
        os.rmdir(path)


def unpack(packed: bytes, digest: str, folder: str) -> None:
    if packed[:1] == b"\xfd":
        import lzma

        archive = lzma.decompress(packed)
    else:
        archive = zlib.decompress(packed)
    if hashlib.sha256(archive).hexdigest() != digest:
        sys.exit("its hash is wrong")
    at = archive.index(b"\n") + 1
    index, new = ast.literal_eval(archive[:at].decode()), f"{folder}.{os.getpid()}"
    if index["format"] != FORMAT:
        sys.exit("its format is unknown")
    files = {"index": archive[:at], "bin/mowse": b""}
    for name, size in index["files"]:
        files["lib/" + name], at = archive[at : at + size], at + size
    try:
        for name, content in files.items():
            os.makedirs(os.path.dirname(f"{new}/{name}"), 0o700, exist_ok=True)
            with open(f"{new}/{name}", "wb") as file:
                file.write(content)
        write_launcher(folder, new)
        remove(folder)
        os.rename(new, folder)
    finally:
        remove(new)
    place = os.path.dirname(folder)
    others = {f"{place}/{name}" for name in os.listdir(place) if name.startswith("host-")}
    for old in sorted(others - {folder}, key=os.path.getmtime, reverse=True)[KEPT - 1 :]:
        remove(old)


def take(digest: str, folder: str, size: str) -> None:
    import termios

    saved, raw = termios.tcgetattr(0), termios.tcgetattr(0)
    raw[0] &= ~termios.ISTRIP
    raw[3] = 0  # no echo, no line editing, no signals
    raw[6][termios.VMIN], raw[6][termios.VTIME] = 1, 0
    termios.tcsetattr(0, termios.TCSANOW, raw)
    try:
        packed = collect(int(size))
    finally:
        termios.tcsetattr(0, termios.TCSANOW, saved)
    unpack(packed, digest, folder)


if __name__ == "__main__":
    try:
        (find if sys.argv[2] == "find" else take)(*sys.argv[3:])
    except OSError as failure:
        sys.exit(failure.strerror)
