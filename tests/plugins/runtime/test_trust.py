"""Rights, prompts and privacy, as docs/security.md states them."""

import asyncio
import contextlib
import os
import socket
import stat
import types

import pytest

import mowse_forward
import mowse_shell
from mowse import Capability, Line, NotPermitted, Refused, Right, System
from mowse_forward.protocol import CONNECT, LISTEN, Rule
from mowse_runtime import take_secret
from mowse_runtime.node.trust import Trust
from mowse_runtime.system import paths
from mowse_runtime.system.unix import listen_at
from mowse_shell.shell import Shell, run as run_shell
from tests.capabilities.bft.kit import answering, cp, joined, noise, put

pytestmark = pytest.mark.virtual_time
HOST, WORKSTATION = System.HOST, System.WORKSTATION


async def allows(trust, right, **how):
    with contextlib.suppress(NotPermitted):
        await trust.permit(right, "do it", **how)
        return True
    return False


@pytest.mark.parametrize(
    ("system", "allow", "served", "rights"),
    [
        (HOST, None, False, "read write run forward load"),
        (HOST, ("read",), False, "read"),
        (HOST, ("none",), False, ""),
        (HOST, None, True, ""),
        (HOST, ("forward",), True, "forward"),
        (WORKSTATION, None, False, ""),
        (WORKSTATION, ("load",), False, "load"),
        (WORKSTATION, ("write", "run"), False, "write run load"),
    ],
)
async def test_who_may_do_what_with_nobody_to_ask(system, allow, served, rights):
    trust = Trust(Line(url="line", system=system, allow=allow), served)
    for right in Right:
        assert await allows(trust, right) == trust.granted(right) == (right.value in rights.split())


@pytest.mark.parametrize(
    ("answers", "results"),
    [("yes no yes", "+-+"), ("no always", "-++"), ("yes never", "+--")],
)
async def test_only_always_and_never_are_remembered_and_only_for_that_right(answers, results):
    trust = Trust(Line(url="line"), served=False)
    pair = types.SimpleNamespace(workstation=types.SimpleNamespace(trust=trust))
    asked = answering(pair, *answers.split(), "no")
    assert [await allows(trust, Right.READ) for _ in results] == [it == "+" for it in results]
    assert trust.granted(Right.READ) == ("always" in answers)
    assert not await allows(trust, Right.WRITE) and len(asked) == len(answers.split()) + 1


@pytest.mark.parametrize(("first", "then"), [("always", "no"), ("never", "yes")])
async def test_always_and_never_end_at_a_detach(mowse_pair, first, then):
    async with mowse_pair() as pair:
        asked, trust = answering(pair, first, then), pair.workstation.trust
        assert await allows(trust, Right.RUN) == (first == "always")
        await pair.workstation.detach()
        await pair.ended(HOST)
        pair.start(HOST)
        await pair.attached()
        assert await allows(trust, Right.RUN) == (then == "yes") and len(asked) == 2


async def test_an_answer_that_comes_after_a_detach_grants_nothing():
    trust = Trust(Line(url="line"), served=False)

    async def late(question):
        trust.forget()
        return "always"

    trust.prompter = late
    assert not await allows(trust, Right.RUN) and not trust.granted(Right.RUN)


async def test_eight_prompts_wait_and_more_are_refused():
    trust = Trust(Line(url="line"), served=False)
    trust.prompter = lambda question: asyncio.sleep(1, "yes")
    for _ in range(2):
        results = await asyncio.gather(*(allows(trust, Right.READ) for _ in range(10)))
        assert results == [True] * 8 + [False] * 2


class Tool(Capability):
    name = "tool"


class Guarded(Capability):
    name = "guarded"
    resident = True
    remote_control = False


async def test_load_starts_a_capability_and_never_a_shell(mowse_pair):
    async with mowse_pair(Tool, workstation={"allow": ("load",)}) as pair:
        host = pair.host.kernel.mowse
        assert await host.execute_command("touch made") is False
        assert await host.execute_command("tool ; touch made")
        assert [entry.name for entry in pair.workstation.kernel.local_cat] == ["tool"]
        assert not os.listdir(pair.workstation.root)


async def test_the_host_can_end_only_what_does_not_opt_out(mowse_pair):
    async with mowse_pair(Guarded) as pair:
        kernel, host = pair.workstation.kernel, pair.host.kernel.mowse
        kernel.create_instance(Tool())
        await asyncio.sleep(1)
        for name in ("guarded", "tool"):
            host.terminate_capability(host.find_number(name))
        await asyncio.sleep(1)
        assert [entry.name for entry in kernel.local_cat] == ["guarded"]


async def test_notices_from_the_other_side_are_plain_text(mowse_pair):
    async with mowse_pair() as pair:
        pair.workstation.kernel.terminal.receive(b"% !\x1b[2Jforged\r")
        pair.workstation.kernel.mowse.notify("\x1b[2Jquoted")
        await asyncio.sleep(1)
        assert sorted(pair.notices) == ["\\x1b[2Jforged\\r", "\\x1b[2Jquoted"]


async def test_a_listener_is_on_loopback_unless_this_sides_user_says_otherwise(
    mowse_pair, monkeypatch
):
    def bind_nothing(address, **options):
        bound.append(address[0])
        raise OSError

    bound = []
    monkeypatch.setattr(socket, "create_server", bind_nothing)
    assert Rule.parse("8080").source.host == "127.0.0.1"
    options = {"plugins": {"forward": mowse_forward}, "workstation": {"allow": ("forward",)}}
    async with mowse_pair(**options) as pair:
        with pytest.raises(NotPermitted, match="only on loopback"):
            await pair.host.invoke("forward", {"remote": "*:0:80"})
    assert bound == []


async def test_sockets_traces_and_state_are_for_their_owner(mowse_pair, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    (tmp_path / "mowse").mkdir(0o755)
    umask = os.umask(0)
    try:
        listen_at(tmp_path / "socket").close()
        assert paths.state_dir() == tmp_path / "mowse"
        async with mowse_pair(workstation={"debug": str(tmp_path / "trace")}):
            pass
    finally:
        os.umask(umask)
    modes = [stat.S_IMODE((tmp_path / it).stat().st_mode) for it in ("socket", "trace", "mowse")]
    assert modes == [0o600, 0o600, 0o700]


def test_a_secret_leaves_the_environment(monkeypatch):
    monkeypatch.setenv("MOWSE_TEST_SECRET", "hunter2")
    assert [take_secret("MOWSE_TEST_SECRET") for _ in range(2)] == ["hunter2"] * 2
    assert "MOWSE_TEST_SECRET" not in os.environ


@pytest.mark.parametrize("minor", [CONNECT, LISTEN])
async def test_a_forward_needs_its_right(mowse_pair, monkeypatch, minor):
    async def no_socket(*_, **__):
        raise Refused("it got as far as a socket")

    for name in ("connect_to", "bind"):
        monkeypatch.setattr(f"mowse_forward.capability.{name}", no_socket)
    async with mowse_pair(plugins={"forward": mowse_forward}) as pair:
        stream = pair.host.kernel.mowse.open_stream("forward", minor, b"\1" + bytes(8))
        stream.write_record(Rule.parse("8080").source.encode())
        with pytest.raises(NotPermitted, match="--allow forward"):
            await stream.read()


@pytest.mark.parametrize(("config", "runs"), [("", []), ('command = "menu"', ["menu"])])
async def test_a_served_host_runs_no_shell(mowse_pair, monkeypatch, config, runs):
    commands = []
    monkeypatch.setattr(Shell, "run", lambda _, it: commands.append(it) or asyncio.sleep(9, 0))
    options = {"plugins": {"shell": mowse_shell}, "config": f"[plugin.shell]\n{config}"}
    async with mowse_pair(**options) as pair:
        pair.host.served = True
        await asyncio.wait([asyncio.ensure_future(run_shell(pair.host))], timeout=1)
    assert commands == runs


async def test_a_copy_that_the_other_side_chose_is_not_kept(mowse_pair):
    async with joined(mowse_pair, baud=0) as pair:
        for name, confined, kept in (("theirs", True, 0), ("ours", False, 1)):
            put(pair.workstation.root / name, noise(40_000, kept))
            await cp(pair.workstation, name, ":", confined=confined)
            assert len(list(pair.workstation.state_dir.glob("sent/*"))) == kept
