"""Jobs in a session: the other drive, capabilities, a failing link, and trust."""

import asyncio

import pytest

import mowse_exec
from mowse import Capability, MowseError, System, UsageError
from mowse_exec.capability import MAX_JOBS
from tests.capabilities.exec.support import (
    LINGER,
    hands_back,
    joined,
    on,
    program,
    state_of,
    until,
)

pytestmark = pytest.mark.real_time
GATED = "echo x >> runs; until [ -e gate ]; do sleep 0.02; done; echo through"


class Meter(Capability):
    name = "meter"


class Aloof(Capability):
    name = "aloof"
    resident = True
    remote_control = False


def entry(node, name):
    return next((it for it in node.kernel.local_cat if it.name == name), None)


async def reaches(node, state, job=1):
    for _ in range(6000):
        jobs = await node.invoke("exec.status")
        if [it for it in jobs if (it["job"], it["state"]) == (job, state)]:
            return
        await asyncio.sleep(0.01)
    raise AssertionError(jobs)


async def background(node, text):
    return await node.invoke(
        "exec.start", {"text": text, "cwd": str(node.root), "background": True}
    )


@pytest.mark.parametrize("profile", ["auto", "classic"])
async def test_each_drive_has_its_own_folder(mowse_pair, profile):
    async with joined(mowse_pair, profile=profile) as pair:
        here, there = pair.workstation.root, pair.host.root
        (here / "f").write_text("data\n")
        job = """DRIVE 1
            GET w
            CONNECT w
            COPY f :
            COPY :f :g
            pwd
            DRIVE 0
            COPY :g back
            cat back
            DRIVE 1
            CONNECT CAT
            pwd
            CONNECT missing
            echo never"""
        done = await on(pair.workstation, job)
        assert done.out.split() == [str(there / "w"), "data", str(there)], done.said
        assert "job:13: cannot enter the folder" in done.said
        assert not (there / "w").exists()


async def test_programs_are_loaded_and_removed_there(mowse_pair):
    async with joined(mowse_pair) as pair:
        node, pid = pair.workstation, pair.host.root / "pid"
        program(pair.host.root, "linger", LINGER)
        await background(node, "DRIVE 1\nLOAD ./linger\nPAUSE\nSTOP linger\nPAUSE")
        await until(pid.exists)
        await reaches(node, "paused")
        await node.invoke("exec.control", {"action": "resume"})
        await until(lambda: state_of(pid) == "T")
        await reaches(node, "paused")
        await node.invoke("exec.control", {"action": "resume"})
        await reaches(node, "succeeded")
        assert not state_of(pid)
        assert "job 1 (job) succeeded" in pair.notices[-1]
        assert "command not found" in (await on(node, "DRIVE 1\nLOAD no-such-program")).said


@pytest.mark.parametrize("drive", [0, 1])
async def test_capabilities_are_loaded_controlled_and_removed(mowse_pair, drive):
    async with joined(mowse_pair, Meter) as pair:
        node, side = pair.workstation, (pair.workstation, pair.host)[drive]
        job = f"DRIVE {drive}\nLOAD meter a b\nSTOP meter\nPAUSE\nSTART meter\nPAUSE\nLOAD run"
        await background(node, job)
        for suspended in (True, False):
            await reaches(node, "paused")
            assert entry(side, "meter").suspended is suspended
            assert side.kernel.capability(entry(side, "meter").address.major).arguments == "a b"
            await node.invoke("exec.control", {"action": "resume"})
        await reaches(node, "succeeded")
        assert not entry(side, "meter")
        assert entry(side, "run")


async def test_a_refusal_to_be_controlled_is_a_failure(mowse_pair):
    async with joined(mowse_pair, Aloof) as pair:
        done = await on(pair.workstation, "STOP EXEC\nDRIVE 1\n" + "STOP aloof\nKILL aloof\n" * 10)
        assert "cannot control EXEC itself" in done.said
        assert done.said.count("controlled only from its own side") == 20


async def test_the_capability_answers_the_dedicated_minors(mowse_pair):
    async with joined(mowse_pair) as pair:
        node, mowse = pair.workstation, pair.workstation.kernel.mowse
        address = entry(node, "EXEC").address
        await background(node, "PAUSE")
        await reaches(node, "paused")
        assert await mowse.get_status(address) == "job 1 is paused at job:1"
        mowse.suspend_capability(address)
        await reaches(node, "suspended")
        mowse.resume_capability(address)
        await reaches(node, "paused")
        mowse.terminate_capability(address)
        await until(lambda: not entry(node, "EXEC"))
        assert "job 1 (job) stopped" in pair.notices[-1]


async def test_limits_and_wrong_arguments(mowse_pair):
    async with joined(mowse_pair) as pair:
        node = pair.workstation
        with pytest.raises(UsageError, match="needs text"):
            await on(node, 7)
        started = await asyncio.gather(
            *(background(node, "PAUSE") for _ in range(MAX_JOBS + 1)), return_exceptions=True
        )
        assert [str(it) for it in started if isinstance(it, MowseError)] == [
            f"{MAX_JOBS} jobs are running already: see `mowse exec --status`"
        ]
        with pytest.raises(UsageError, match="several jobs"):
            await node.invoke("exec.control", {"action": "stop"})


async def test_a_job_stops_when_its_caller_leaves(mowse_pair):
    async with joined(mowse_pair) as pair:
        program(pair.host.root, "linger", LINGER)
        caller = asyncio.ensure_future(on(pair.workstation, "DRIVE 1\n./linger"))
        await until((pair.host.root / "pid").exists)
        caller.cancel()
        await reaches(pair.workstation, "stopped")
        assert not state_of(pair.host.root / "pid")


async def test_init_waits_for_the_other_side(mowse_pair):
    async with joined(mowse_pair) as pair:
        node = pair.workstation
        await node.detach()
        await pair.ended(System.HOST)
        assert "put INIT 1 first" in (await on(node, "DRIVE 1\ntrue")).said
        assert (await on(node, "INIT 1 0.01")).state == "failed"
        items, args = [], {"text": "INIT 1\nDRIVE 1\ntouch made", "cwd": "/"}
        job = asyncio.ensure_future(node.invoke("exec.start", args, items.append))
        await until(lambda: "waiting" in str(items))
        pair.start(System.HOST)
        assert (await job)["state"] == "succeeded"
        assert (pair.host.root / "made").exists()


async def test_a_job_waits_out_a_cut_line(mowse_pair):
    async with joined(mowse_pair) as pair:
        there = pair.host.root
        program(there, "gated", f"{GATED}; touch over")
        job = asyncio.ensure_future(on(pair.workstation, "DRIVE 1\n./gated\necho after"))
        await until((there / "runs").exists)
        pair.line.cut()
        (there / "gate").touch()
        await until((there / "over").exists)
        assert not job.done()
        pair.line.restore()
        assert ((await job).state, (await job).out) == ("succeeded", "through\nafter\n")
        assert (there / "runs").read_text() == "x\n"


async def test_a_step_is_never_run_twice(mowse_pair):
    async with joined(mowse_pair) as pair:
        there = pair.host.root
        program(there, "gated", GATED)
        job = asyncio.ensure_future(on(pair.workstation, "DRIVE 1\n./gated\necho after"))
        await until((there / "runs").exists)
        await pair.kill(System.HOST)
        pair.start(System.HOST)
        done = await job
        assert (done.state, done.out) == ("failed", "after\n")
        assert "job:2: the other side restarted" in done.said
        assert (there / "runs").read_text() == "x\n"


async def test_a_copy_fails_if_the_other_side_restarts(mowse_pair):
    async with joined(mowse_pair) as pair:
        (pair.workstation.root / "f").write_text("data")
        pair.line.cut()
        job = asyncio.ensure_future(on(pair.workstation, "COPY f :"))
        await reaches(pair.workstation, "running")
        while not (await pair.workstation.invoke("exec.status"))[0]["where"]:
            await asyncio.sleep(0.01)
        await pair.kill(System.HOST)
        pair.line.restore()
        pair.start(System.HOST)
        assert (await job).state == "failed"
        assert "not run again" in (await job).said


async def test_a_host_cannot_reach_a_workstation_s_jobs(mowse_pair):
    async with joined(mowse_pair) as pair:
        await background(pair.workstation, "PAUSE")
        await reaches(pair.workstation, "paused")
        host = pair.host.kernel.mowse
        for control in (host.suspend_capability, host.terminate_capability):
            control("EXEC")
        assert "only with --allow read" in await host.get_status("EXEC")
        done = await on(pair.host, "DRIVE 1\ntouch made")
        assert "--allow run" in done.said
        assert not (pair.workstation.root / "made").exists()
        assert (await pair.workstation.invoke("exec.status"))[0]["state"] == "paused"


async def from_the_host(pair, *lines, then=""):
    """Run a job in which a program on the host hands these lines back."""
    (pair.workstation.root / "secret").write_text("echo secret\n")
    (pair.host.root / "theirs").write_text("DRIVE 0\ntouch made\n")
    program(pair.host.root, "ask", hands_back(*lines))
    return await on(pair.workstation, f"DRIVE 1\n./ask\n{then}")


async def test_what_the_host_hands_back_needs_a_grant(mowse_pair):
    here = ["touch made", "LOAD touch made", "GET made", "KILL run", "CLEAR", "CONNECT /"]
    anywhere = ["BOOT true", "PAUSE", "FINISH", "INT secret", "INT :theirs", "COPY secret made"]
    cases = [(["DRIVE 0", line], "run") for line in here] + [([line], "run") for line in anywhere]
    cases += [(["COPY secret :"], "read"), (["COPY :theirs made"], "write")]
    async with joined(mowse_pair) as pair:
        for lines, right in cases:
            done = await from_the_host(pair, *lines, then="echo on")
            assert (done.state, done.out) == ("failed", "on\n"), lines
            assert f"--allow {right}" in done.said
            assert [path.name for path in pair.workstation.root.iterdir()] == ["secret"]
            assert not (pair.host.root / "secret").exists()


async def test_the_host_cannot_move_the_job_s_own_lines(mowse_pair):
    async with joined(mowse_pair) as pair:
        done = await from_the_host(pair, "CONNECT /", "pwd", "DRIVE 0", then="pwd")
        assert (done.state, done.out.split()) == ("succeeded", ["/", str(pair.host.root)])


async def test_each_command_of_the_host_is_asked_about(mowse_pair):
    async with joined(mowse_pair) as pair:
        asked = []

        async def prompter(question):
            asked.append(question)
            await asyncio.sleep(2)
            return "yes" if len(asked) == 1 else "no"

        pair.workstation.trust.prompter = prompter
        program(pair.workstation.root, "ours", "echo ours; " + hands_back("echo inner"))
        done = await from_the_host(pair, "DRIVE 0", "./ours", "echo " + "x" * 450)
        assert done.out == "ours\n"
        assert [question.split(": ")[-1] for question in asked] == ["./ours.", "echo inner."]
        assert "too long to ask about" in done.said
        assert "waiting for your answer" in done.said


async def test_granted_copies_stay_inside_the_root(mowse_pair, tmp_path):
    async with joined(mowse_pair, workstation={"allow": ["read", "write"]}) as pair:
        here, there = pair.workstation.root, pair.host.root
        (tmp_path / "outside").write_text("private")
        (here / "link").symlink_to(tmp_path)
        done = await from_the_host(pair, "COPY secret :", "COPY :theirs made")
        assert done.state == "succeeded", done.said
        assert (there / "secret").exists() and (here / "made").exists()
        escapes = ["../outside :", "link/outside :", f"{tmp_path}/outside :", ":theirs link/"]
        (here / "sly").symlink_to(tmp_path / "outside")
        for escape in [*escapes, "sly :", ":theirs sly"]:
            assert "outside the root" in (await from_the_host(pair, f"COPY {escape}")).said, escape
        assert (tmp_path / "outside").read_text() == "private"
        assert not (there / "outside").exists() and not (tmp_path / "theirs").exists()


async def test_a_misspelt_argument_is_refused(mowse_pair):
    async with mowse_pair(plugins={"exec": mowse_exec}) as pair:
        with pytest.raises(UsageError, match="no argument 'stopp'"):
            await pair.host.invoke("exec.start", {"text": "", "cwd": "/", "stopp": True})
