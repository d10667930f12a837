"""The native host where the system lacks things, made so in a mount namespace of its own."""

import os
import shlex
import subprocess

import pytest

import mowse_bft
import mowse_forward
from mowse import MowseError
from tests.capabilities.bft.kit import cp, noise, put
from tests.capabilities.forward.test_forward import Forwarding, reverse
from tests.plugins.native.host import NativePair
from tests.plugins.native.test_console import INNER, Console
from tests.transports.net.servers import scripted

UNSHARE = "unshare -m" if os.getuid() == 0 else "unshare -rm"


@pytest.fixture(autouse=True)
def _namespaces():
    if subprocess.run(f"{UNSHARE} true", shell=True, capture_output=True).returncode:
        pytest.skip("it needs mount namespaces")


def after(setup):
    """The words that run a command once `setup` has changed the mounts."""
    script = f'{setup} && exec "$@"'
    return f"{UNSHARE} sh -c {shlex.quote(script)} sh"


def test_with_no_ptys_the_shell_runs_on_a_pipe(mowse_rig):
    console = Console(mowse_rig).attach(after("mount -t tmpfs none /dev/pts"))
    console.screen.wait("this system has no ptys")
    assert console.ask("echo $TERM é\x7fe") == "dumb e\n"
    console.screen.type("sh -c 'echo sleeping $((1+1)); exec sleep 100'\r")
    console.screen.wait("\nsleeping 2\n")
    console.screen.type("\x03")
    console.await_prompt(INNER)
    done = mowse_rig.mowse("run", "-t", "--", "true", check=False)
    assert done.returncode == 126 and "leave out -t" in done.stdout + done.stderr
    console.screen.type("\x04")
    console.check_given_back()


@pytest.mark.real_time
async def test_a_read_only_home_and_a_tiny_disk(tmp_path):
    setup = "mount -t tmpfs -o ro none ../host-home && mount -t tmpfs -o size=64k none small"
    pair = NativePair(tmp_path, plugins={"bft": mowse_bft}, before=after(setup))
    pair.rig.extra_env["TMPDIR"] = str(tmp_path / "host-home")
    (pair.host_root / "small").mkdir()
    source = put(tmp_path / "a", noise(100_000))
    async with pair:
        with pytest.raises(MowseError, match="Read-only file system"):
            await cp(pair.workstation, str(source), ":~/")
        with pytest.raises(MowseError, match="No space left"):
            await cp(pair.workstation, str(source), ":small/")
        await cp(pair.workstation, str(put(source, noise(60_000))), ":small/")  # no part was left
        assert await pair.host_pid()


@pytest.mark.real_time
async def test_a_forward_knows_only_the_names_in_the_hosts_file(tmp_path):
    hosts = put(tmp_path / "hosts", b"# 127.0.0.9 db\n127.0.0.1\tother DB")
    before = after(f"mount --bind {hosts} /etc/hosts")
    async with (
        NativePair(tmp_path, plugins={"forward": mowse_forward}, before=before) as pair,
        scripted(reverse) as target,
        Forwarding(pair.workstation, "local", f"0:{target.replace('127.0.0.1', 'db')}") as forward,
    ):
        assert await forward.exchange(b"abc") == b"cba"
        async with Forwarding(pair.workstation, "local", "0:a.invalid:1") as unknown:
            assert await unknown.is_reset()
            assert "only the names in /etc/hosts" in (await unknown.items.get())["note"]
