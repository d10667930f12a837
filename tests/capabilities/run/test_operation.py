"""The `run` operation between two nodes in one process, and hosts that misbehave."""

import asyncio
import contextlib
import functools
import json
import os
import random

import pytest

import mowse_run
from mowse import (
    Capability,
    NoSuchCapability,
    NotAttached,
    NotPermitted,
    Refused,
    StreamClosed,
    UsageError,
    stream_minor,
)
from mowse_run import caller, capability, child
from mowse_run.protocol import FrameKind
from mowse_runtime.testing import LineSpec
from tests.plugins.native.host import BOTH_HOSTS, EVERY_LINK, NativePair
from tests.support import ROOT

real_time = pytest.mark.real_time
PROFILES = pytest.mark.parametrize("profile", ["classic", "extended"])
SAMPLE = json.loads((ROOT / "tests/fixtures/run/v1.json").read_text())


@pytest.fixture
def host():
    """Unless a test is marked to run against both."""
    return "python"


@pytest.fixture
def linked(mowse_pair, tmp_path, host):
    pair = functools.partial(NativePair, tmp_path) if host == "native" else mowse_pair
    return functools.partial(pair, plugins={"run": mowse_run}, spec=LineSpec(baud=0))


class Job:
    """A caller of the operation."""

    def __init__(self, node, *argv, items=(), **args):
        self.args = {"argv": list(argv), **args}
        self.output, self.notes, self.started = {1: b"", 2: b""}, [], 0
        self._items, self._heard = asyncio.Queue(), asyncio.Event()
        for item in items:
            self.tell(item)
        self.task = asyncio.ensure_future(node.perform("run", self))

    def tell(self, item):
        self._items.put_nowait(item)

    async def receive(self):
        return await self._items.get()

    async def send(self, item):
        if isinstance(item, bytes):
            self.output[item[0]] += item[1:]
        elif item == {"started": True}:
            self.started += 1
        else:
            self.notes.append(item["note"])
        self._heard.set()

    async def line(self):
        while not self.output[1].endswith(b"\n"):
            self._heard.clear()
            await self._heard.wait()
        return self.output[1]

    async def status(self):
        return (await self.task)["status"]


async def gone(pid):
    with contextlib.suppress(ProcessLookupError):
        while True:
            os.kill(pid, 0)
            await asyncio.sleep(0.01)


@real_time
@EVERY_LINK
async def test_several_commands_keep_their_bytes_apart(linked, profile):
    inputs = [random.Random(n).randbytes(30_000) for n in range(3)]
    async with linked(profile=profile) as pair:
        jobs = [
            Job(
                pair.workstation,
                *("sh", "-c", f"cat; printf {n} >&2; exit {n}"),
                stdin=True,
                items=[data, {"eof": True}],
            )
            for n, data in enumerate(inputs)
        ]
        assert [await job.status() for job in jobs] == [0, 1, 2]
    for n, job in enumerate(jobs):
        assert (job.output, job.started) == ({1: inputs[n], 2: b"%d" % n}, 1)


@real_time
@BOTH_HOSTS
async def test_signals_stop_continue_and_kill(linked):
    async with linked() as pair:
        script = "trap 'exit 9' CONT; echo up; while :; do sleep 0.05; done"
        job = Job(pair.workstation, "sh", "-c", script)
        await job.line()
        job.tell({"signal": "STOP"})
        job.tell({"signal": "SIGCONT"})
        assert await job.status() == 9
        assert (
            await Job(pair.workstation, "sleep", "99", items=[{"signal": "term"}]).status() == 143
        )
        with pytest.raises(UsageError, match="no signal 'SHOUT'"):
            await Job(pair.workstation, "sleep", "99", items=[{"signal": "SHOUT"}]).status()


@real_time
async def test_a_timeout_kills_what_ignores_it_and_keeps_the_output(linked, monkeypatch):
    async def once_deaf(self, process, seconds):
        await deaf.wait()
        await expire(self, process, 0)

    deaf, expire = asyncio.Event(), child.Child._expire
    monkeypatch.setattr(child.Child, "_expire", once_deaf)
    monkeypatch.setattr(child, "GRACE", 0.1)
    async with linked() as pair:
        job = Job(pair.workstation, "sh", "-c", "trap '' TERM; echo $$; sleep 99", timeout=1)
        await job.line()
        deaf.set()
        assert await job.status() == 124
        assert job.notes == ["sh was stopped: its 1 s were up"]
        await gone(int(job.output[1]))


class Flood:
    """Stands for a command's pipe that is always full."""

    def __init__(self):
        self.read_size, self.taken, self._random = child.MIN_CHUNK, 0, random.Random(0)

    async def read(self):
        await asyncio.sleep(0)
        self.taken += self.read_size
        return self._random.randbytes(self.read_size)

    def resize(self, size):
        self.read_size = size


async def test_little_output_is_queued_for_a_slow_line(mowse_pair):
    pipe, arrived = Flood(), 0

    class Source(Capability):
        name, resident = "source", True

        @stream_minor(64)
        async def pour(self, stream):
            command = child.Child(None, stream)
            command._pipes = [None, pipe]
            await command._pump(FrameKind.STDOUT)

    async with mowse_pair(Source, spec=LineSpec(baud=230400)) as pair:
        with pair.workstation.kernel.mowse.open_stream("source", 64) as stream:
            while arrived < 100_000:
                arrived += len(await stream.read())
                assert pipe.taken + pipe.read_size - arrived < 64 << 10


@real_time
@BOTH_HOSTS
async def test_late_output_is_awaited_but_not_past_the_timeout(linked):
    async with linked() as pair:
        late = Job(pair.workstation, "sh", "-c", "(sleep 0.2; echo late) &")
        never = Job(pair.workstation, "sh", "-c", "sleep 999 &", timeout=0.3)
        assert (await late.status(), late.output[1]) == (0, b"late\n")
        assert await never.status() == 124


@real_time
@pytest.mark.parametrize("how", ["the caller leaves", "the link is detached"])
@BOTH_HOSTS
async def test_the_command_does_not_outlive_its_caller(linked, how):
    async with linked() as pair:
        job = Job(pair.workstation, "sh", "-c", "echo $$; exec sleep 999")
        pid = int(await job.line())
        if how == "the caller leaves":
            job.task.cancel()
        else:
            await pair.workstation.detach()
            with pytest.raises(NotAttached):
                await job.status()
            with pytest.raises(NotAttached, match="mowse attach"):
                await Job(pair.workstation, "true").status()
        await gone(pid)


@real_time
@BOTH_HOSTS
async def test_a_command_that_cannot_start_says_why(linked):
    async with linked() as pair:
        (pair.folder / "host/data").write_text("x")
        for argv, args, status, said in [
            ("ls -l", {}, 127, "use sh -c"),
            ("./data", {}, 126, "Permission denied"),
            ("true", {"cwd": "absent"}, 126, "cannot enter the folder"),
        ]:
            job = Job(pair.workstation, argv, **args)
            assert (await job.status(), job.started) == (status, 0)
            assert said in job.notes[0]


@real_time
async def test_local_commands_need_no_grant_and_no_link(linked):
    async with linked() as pair:
        await pair.workstation.detach()
        job = Job(pair.workstation, "pwd", local=True)
        assert (await job.status(), job.output[1]) == (0, b"%s\n" % bytes(pair.workstation.root))


@pytest.mark.parametrize(
    "args",
    [
        {"argv": []},
        {"argv": "ls"},
        {"argv": ["a\0b"]},
        {"argv": ["\ud800"]},
        {"argv": ["x" * 300_000]},
        {"argv": ["ls"], "env": {"A=": "b"}},
        {"argv": ["ls"], "cwd": 5},
        {"argv": ["ls"], "timeout": 0},
        {"argv": ["ls"], "timeout": float("nan")},
    ],
)
async def test_bad_arguments_are_the_callers_mistake(linked, args):
    async with linked() as pair:
        with pytest.raises(UsageError):
            await pair.workstation.invoke("run", args)


@real_time
async def test_one_command_too_many_is_refused(linked, monkeypatch):
    monkeypatch.setattr(capability, "MAX_COMMANDS", 1)
    async with linked() as pair:
        first = Job(pair.workstation, "sh", "-c", "echo; cat", stdin=True)
        await first.line()
        with pytest.raises(Refused, match="running already"):
            await Job(pair.workstation, "true").status()
        first.tell({"eof": True})
        assert await first.status() == 0
        assert await Job(pair.workstation, "true").status() == 0


async def ask(node, request, header=SAMPLE["header"], data=b""):
    """Speak the protocol directly, as a host that is not running our code might."""
    with node.kernel.mowse.open_stream("run", SAMPLE["minor"], bytes.fromhex(header)) as stream:
        stream.write_record(request.encode())
        stream.write(data)
        stream.write_eof()
        answer = b""
        while more := await stream.read():
            answer += more
        return answer


@real_time
@BOTH_HOSTS
async def test_version_1_is_still_spoken(linked):
    async with linked() as pair:
        answer = await ask(pair.workstation, SAMPLE["request"], data=SAMPLE["input"].encode())
        assert answer == bytes.fromhex(SAMPLE["answer"])
        with pytest.raises(Refused, match="another version"):
            await ask(pair.workstation, SAMPLE["request"], "03" + SAMPLE["header"][2:])


@real_time
@PROFILES
async def test_a_host_runs_nothing_without_a_grant(linked, profile):
    async with linked(profile=profile, workstation={"allow": "read,write,forward,load"}) as pair:
        for extra in ({}, {"local": True}):
            with pytest.raises(NotPermitted, match="--allow run"):
                await ask(pair.host, json.dumps({"argv": ["touch", "mark"], **extra}))
        for request in ("", "[]", '{"argv":[1]}', "[" * 5000):
            with pytest.raises(Refused, match="malformed"):
                await ask(pair.host, request)
        huge = pair.host.kernel.mowse.open_stream("run", 64, bytes.fromhex(SAMPLE["header"]))
        huge.write(b"\xff\xff\x7f")
        with pytest.raises(StreamClosed, match="more than"):
            await huge.read()
        assert not (pair.workstation.root / "mark").exists()


@real_time
@PROFILES
async def test_the_user_is_shown_all_that_would_run(linked, profile):
    questions, answers = [], ["no", "yes"]

    async def prompter(question):
        questions.append(question)
        return answers.pop(0)

    async with linked(profile=profile) as pair:
        pair.workstation.trust.prompter, mark = prompter, pair.workstation.root / "mark"
        with pytest.raises(NotPermitted, match="too long"):
            await Job(pair.host, "sh", "-c", "true" + " " * 400 + "; touch mark").status()
        with pytest.raises(NotPermitted):
            await Job(pair.host, "touch", "mark", env={"A": "\x1b[2J"}).status()
        assert not mark.exists()
        assert await Job(pair.host, "touch", "mark").status() == 0
        assert mark.exists()
    assert questions == [
        "The host asks to run the command: A='\\x1b[2J' touch mark.",
        "The host asks to run the command: touch mark.",
    ]


@real_time
async def test_a_granted_host_still_starts_inside_the_root(linked):
    async with linked(workstation={"allow": "run"}) as pair:
        (pair.workstation.root / "out").symlink_to(pair.folder)
        assert await Job(pair.host, "true").status() == 0
        for cwd in ("..", "out"):
            with pytest.raises(NotPermitted, match="outside"):
                await Job(pair.host, "true", cwd=cwd).status()


class Impostor(Capability):
    """A host's `run` that answers with the bytes in the request's first word."""

    name = "run"
    resident = True

    @stream_minor(64)
    async def serve(self, stream):
        answer, *linger = json.loads(await stream.read_record())["argv"]
        stream.write(bytes.fromhex(answer))
        if linger:
            await stream.wait_aborted()


@contextlib.asynccontextmanager
async def with_impostor(linked, profile):
    async with linked(profile=profile) as pair:
        next(iter(pair.host.kernel.instances)).capability.destroy_instance()
        await asyncio.sleep(5)
        with pytest.raises(NoSuchCapability, match="no run plugin"):
            await Job(pair.workstation, "true").status()
        pair.host.kernel.create_instance(Impostor())
        await asyncio.sleep(5)
        yield pair


@PROFILES
async def test_a_hosts_answer_must_make_sense(linked, profile):
    async with with_impostor(linked, profile) as pair:
        for answer in ("", "03000000", "09000000", "05000000", "04ffffff"):
            with pytest.raises(StreamClosed, match=r"malformed|did not say"):
                await Job(pair.workstation, answer).status()
        job = Job(pair.workstation, "03000000 03000000 040000021b63 0500000107")
        assert (await job.status(), job.started, job.notes) == (7, 1, ["\\x1bc"])


@PROFILES
async def test_the_timeout_holds_when_the_host_is_silent(linked, profile):
    async with with_impostor(linked, profile) as pair:
        clock = asyncio.get_running_loop().time
        began, job = clock(), Job(pair.workstation, "03000000", "linger", timeout=20)
        assert await job.status() == 124
        assert clock() - began == pytest.approx(20 + caller.PATIENCE, abs=1)
        assert "does not answer" in job.notes[0]
