"""The far end of each kind of line, as real processes.

Each function starts a host with these flags, and returns the LINE that a workstation opens.
"""

import shlex
import socket

from mowse_runtime.testing import LineSpec, wait_for

LINES = {}


def of_plugin(name):
    def register(start):
        LINES[name] = start
        return start

    return register


@of_plugin("serial")
def serial(rig, *flags):
    line = rig.line(LineSpec(baud=0))
    rig.attach(line.b, *flags)
    return line.a


@of_plugin("pty")
def pty(rig, *flags):
    own = [f"{name}={rig.env('host')[name]}" for name in ("MOWSE_CONTROL", "XDG_STATE_HOME")]
    host = ["env", *own, "mowse", "attach", "--root", str(rig.root("host")), *flags]
    return f"pty:{shlex.join(host)}"


def served(rig, line, *flags):
    rig.spawn(["mowse", "serve", line, "--allow", "read,write,run,forward", *flags], "host")
    wait_for(lambda: "serving" in rig.log("host"), 60)
    return line


@of_plugin("net")
def tcp(rig, *flags):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    return served(rig, f"tcp://127.0.0.1:{port}", *flags)


def unix(rig, *flags):
    return served(rig, "unix:../socket", *flags)


def switchboard(rig, name="npm"):
    """Start a port module, and return its address."""
    rig.spawn(["mowse", "npm", f"unix:../{name}"], "between")
    wait_for((rig.folder / name).exists, 60)
    return f"unix:../{name}"


@of_plugin("npm")
def npm(rig, *flags):
    return served(rig, f"npm:{switchboard(rig)}#board", *flags)


@of_plugin("dn355")
def dn355(rig, *flags):
    rig.spawn(["mowse", "fnp", "../mailbox", "--line", "fifo:.."], "between")
    wait_for((rig.folder / "mailbox").exists, 60)
    rig.attach("dn355:../mailbox", *flags)
    return "fifo:.."


def fifo(rig, *flags):
    """The tutorial's transport, for a combination that names none."""
    rig.attach("fifo:..", *flags)
    return "fifo:.."
