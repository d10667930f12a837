"""Each way to run a command on another machine. ssh is one, as the model for the others."""

import functools
import getpass
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.plugins.bootstrap.boards import USUAL, Board
from tests.plugins.native.host import LINKS

TOOLS = (*USUAL, "printf", "true", "head", "tr", "pwd", "env")


class Way(NamedTuple):
    command: object
    """Gives the argv here that runs an argv there."""
    folder: Path
    """Where commands start."""


def attached(link, rig):
    link(rig)
    return Way(lambda argv: ["mowse", "run", "--", *argv], rig.root("host"))


def bare(rig):
    board = Board(rig, tools=TOOLS).connect()
    return Way(lambda argv: ["mowse", "run", "--", *argv], board.root)


def ssh(rig):
    """The server is the client's child, on a pipe, so nothing listens."""
    server = shutil.which("sshd", path=f"{os.defpath}:/usr/sbin")
    if not (server and shutil.which("ssh")) or (
        os.getuid() == 0 and not os.path.isdir("/run/sshd")
    ):
        pytest.skip("ssh and sshd are not installed")
    key, folder = rig.folder / "key", rig.root("host")
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    serving = f"{server} -i -f /dev/null -h {key} -o StrictModes=no -o AuthorizedKeysFile={key}.pub"
    options = {
        "ProxyCommand": f"{serving} -o SetEnv=HOME={folder} -o KexAlgorithms=curve25519-sha256",
        "StrictHostKeyChecking": "no",
        "UserKnownHostsFile": "/dev/null",
        "BatchMode": "yes",
        "LogLevel": "QUIET",
    }
    client = ["ssh", "-F", "/dev/null", "-i", key, "-l", getpass.getuser()]
    client += [f"-o{name}={value}" for name, value in options.items()]
    return Way(lambda argv: [*client, "localhost", f"cd {folder};{shlex.join(argv)};exit"], folder)


ATTACHED = {host: functools.partial(attached, link) for host, link in LINKS.items()}
WAYS = {"ssh": ssh, **ATTACHED, "bare": bare}
