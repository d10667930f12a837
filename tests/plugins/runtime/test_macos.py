"""What macOS is documented to do, played by stand-ins. None of it has met a real Mac."""

import asyncio
import errno
import fcntl
import os
import termios
import tty

import pytest
import serial

from mowse_runtime import FdPipe, open_serial
from mowse_runtime.system.posix import disk, pipes, serial_ports, speeds


@pytest.fixture
def pty():
    master, slave = os.openpty()
    tty.setraw(slave)
    yield master, slave
    os.close(master)
    os.close(slave)


def refuse(*_):
    raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))


@pytest.mark.real_time
async def test_a_terminal_that_kqueue_refuses_is_read_without_spinning(pty, monkeypatch):
    master, slave = pty
    pauses, sleep = [], asyncio.sleep

    async def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 3:
            os.write(master, b"key")
        await sleep(seconds)

    pipe = FdPipe(os.dup(slave))
    with monkeypatch.context() as patch:
        patch.setattr(asyncio.get_running_loop(), "add_reader", refuse)
        patch.setattr(pipes.asyncio, "sleep", pause)
        assert await pipe.read() == b"key"
    await pipe.close()
    assert min(pauses) > 0


def test_a_speed_that_tcsetattr_refuses_is_set_apart_from_the_other_modes(pty, monkeypatch):
    calls, modes = [], speeds.read_modes(pty[1])
    modes[tty.ISPEED] = modes[tty.OSPEED] = 921600
    monkeypatch.setattr(speeds, "MACOS", True)
    monkeypatch.setattr(termios, "tcsetattr", lambda fd, when, new: calls.append(new[tty.OSPEED]))
    monkeypatch.setattr(fcntl, "ioctl", lambda fd, request, baud: calls.append((request, baud[0])))
    speeds.write_modes(pty[1], modes)
    assert calls == [termios.B38400, (speeds.IOSSIOSPEED, 921600)]


def test_a_port_that_refuses_its_modes_is_not_opened(pty, monkeypatch):
    monkeypatch.setattr(serial_ports, "write_modes", refuse)
    monkeypatch.setattr(serial_ports, "_is_pty", lambda fd: False)
    port = serial.Serial()
    port.port = os.ttyname(pty[1])
    with pytest.raises(OSError, match="Invalid argument"):
        open_serial(port, hangup=False)
    assert not port.is_open


def test_the_umask_is_found_without_proc(monkeypatch, tmp_path):
    monkeypatch.setattr(disk, "OWN_STATUS", tmp_path / "absent")
    disk._inherited_umask.cache_clear()
    before = os.umask(0o027)
    try:
        assert disk.umask() == 0o027
    finally:
        os.umask(before)
        disk._inherited_umask.cache_clear()
