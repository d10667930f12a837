"""The installed command, through ser2net and socat."""

import os
import random
import socket
import termios

import pytest

from mowse import LineError
from mowse_runtime.testing import LineSpec, wait_for
from tests.support import Screen
from tests.transports.net.servers import (
    ACCEPTERS,
    free_port,
    is_listening,
    needs,
    open_line,
    program,
    raw_pty,
    ser2net,
)

DATA = bytes(range(256)) + b"\r\0\r\n\xff\xff" + random.Random(1).randbytes(20_000)


def echoed(rig):
    return rig.mowse("run", "--", "cat", input=DATA, text=False).stdout


@needs("ser2net")
@pytest.mark.parametrize("scheme", ACCEPTERS)
def test_a_command_survives_ser2net_going_away(mowse_rig, scheme):
    rig, port = mowse_rig, free_port()
    line, folder = rig.line(LineSpec(baud=0)), rig.root("host")
    script = "touch begun; until [ -e gone ]; do sleep 0.05; done; echo still here"
    with ser2net(rig.folder, scheme, line.a, port) as url:
        rig.connect(url)
        rig.attach(line.b)
        rig.status()
        assert echoed(rig) == DATA
        command = rig.spawn(["mowse", "run", "--", "sh", "-c", script])
        wait_for((folder / "begun").exists)
    wait_for(lambda: "has gone" in rig.log())
    (folder / "gone").touch()
    with ser2net(rig.folder, scheme, line.a, port):
        assert command.wait(90) == 0
    assert "is back" in rig.log()
    assert "still here" in rig.log()


@needs("ser2net")
@pytest.mark.real_time
async def test_rfc2217_really_sets_the_port_and_a_second_caller_is_told(tmp_path):
    with raw_pty() as (master, slave), ser2net(tmp_path, "rfc2217", os.ttyname(slave)) as url:
        pipe = await open_line(url, baud=57600, stop_bits=2)
        modes = termios.tcgetattr(slave)
        assert modes[5] == termios.B57600
        assert modes[2] & termios.CSTOPB
        with pytest.raises(LineError, match="hung up at once"):
            await open_line(url)
        await pipe.close()
        os.close(master)


@needs("socat")
@pytest.mark.parametrize("scheme", ["tcp", "unix"])
def test_a_console_behind_socat_from_prompt_to_command(mowse_rig, scheme):
    rig, port, path = mowse_rig, free_port(), mowse_rig.folder / "console"
    url, listen, ready = {
        "tcp": (f"tcp://:{port}", f"TCP-LISTEN:{port},bind=127.0.0.1", lambda: is_listening(port)),
        "unix": ("unix:../console", "UNIX-LISTEN:../console", path.exists),
    }[scheme]
    rig.spawn(["socat", listen, "EXEC:/bin/sh -i,pty,setsid,ctty,stderr,sane"], "host")
    wait_for(ready)
    screen = Screen(rig, ["mowse", "connect", url])
    screen.wait("host$")
    screen.type("mowse attach\r")
    screen.wait("attached")
    assert echoed(rig) == DATA
    screen.type("\x14q")
    assert screen.finish() == 0


@needs("socat")
def test_no_reconnect_ends_with_the_server(mowse_rig):
    port = free_port()
    argv = ["socat", f"TCP-LISTEN:{port},bind=127.0.0.1", "EXEC:true"]
    with program(argv, lambda: is_listening(port)):
        assert mowse_rig.connect(f"tcp://:{port}", "--no-reconnect").wait(60) == 0
    refused = mowse_rig.mowse("connect", f"unix:{mowse_rig.folder}/no", "--headless", check=False)
    assert refused.returncode == 1
    assert refused.stderr.startswith("mowse: there is no socket")


@pytest.mark.parametrize("scheme", ["tcp", "unix"])
def test_serve_takes_several_terminals_and_may_be_restarted(mowse_rig, scheme):
    rig = mowse_rig
    url = f"tcp://:{free_port()}" if scheme == "tcp" else f"unix:{rig.folder}/served"
    server = rig.spawn(["mowse", "serve", url], "host")
    wait_for(lambda: "serving" in rig.log("host"))
    rig.connect(url)
    rig.spawn(["mowse", "connect", url, "--headless", "--no-reconnect"], "second")
    assert rig.status()["attached"]
    assert rig.status("second")["attached"]
    assert "--allow run" in rig.mowse("run", "true", check=False).stderr
    server.terminate()
    server.wait(60)
    rig.spawn(["mowse", "serve", url, "--allow", "run"], "host")
    rig.status()
    assert echoed(rig) == DATA


@needs("ser2net")
def test_a_port_that_a_colleague_took_is_not_taken_back(mowse_rig):
    rig, port = mowse_rig, free_port()
    with raw_pty() as (master, slave):
        rig.cleanup.callback(os.close, master)
        with ser2net(rig.folder, "tcp", os.ttyname(slave), port, kick=True) as url:
            rig.connect(url)
            wait_for(lambda: rig.mowse("status", check=False).returncode == 0)
            with socket.create_connection(("127.0.0.1", port), timeout=30) as colleague:
                wait_for(lambda: "someone else may have taken the port" in rig.log())
                assert "someone else" in rig.mowse("status", "--wait", "2", check=False).stderr
                os.write(master, b"yours")
                assert colleague.recv(1) == b"y"
            assert "is back" not in rig.log()
