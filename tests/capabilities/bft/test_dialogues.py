"""The recordings of the 1987 program, replayed against each of our roles.

A peer may differ in chunk sizes, search ids, wording and its workarounds. So messages are
compared in order within each lane (searches, each direction, requests), with the data joined.
"""

import asyncio
import contextlib
import re
import shlex

import pytest

from mowse import Capability, MowseError, System
from mowse_bft import commands, jobs
from mowse_runtime.files import part_name, version_of
from tests.capabilities.bft.kit import against, put
from tests.support import recorded

pytestmark = pytest.mark.usefixtures("as_in_1987")
CONFIG = "[plugin.bft]\ndos_folder = 'C:\\WORK'\ndos_names = true\nnewline = '{}'\n"
SYSTEMS = {"pc": System.WORKSTATION, "host": System.HOST}
NAMES = {"pc": "BFT", "host": "bft_main_"}
TO_PC = {"host": (66, 70, 71, 74, 75), "pc": (69, 75, 76, 77)}
TO_HOST = {"host": (67, 69, 76, 77), "pc": (67, 70, 71, 74)}
RESTARTED = {  # B4 to B7: our host starts an ascii file again. test_classic.py finishes one.
    "recover-to-pc-ascii-whole-lines": 75,
    "recover-to-pc-ascii-part-line": 75,
    "recover-to-host-ascii": 67,
}


def entry(path):
    return re.split(r"[\\>]", path)[-1]


def lanes(side, messages):
    found = {"search": [], "to pc": [], "to host": [], "other": []}
    for minor, data in messages:
        lane = "to pc" if minor in TO_PC[side] else "to host" if minor in TO_HOST[side] else "other"
        lane = found["search" if minor in (80, 81) else lane]
        if minor == 80:
            data = data[:-4] + data[-2:]
        if minor == 76 and b"NODIR" in data:  # outside our root, which is another reason
            data = data[data.index(b" opening") :]
        if minor == 70 and lane and lane[-1][0] == 70:
            data = lane.pop()[1] + data
        lane.append((minor, data))
    return found


class Replay:
    def __init__(self, mowse_pair, row, side, monkeypatch):
        self.row, self.side, self.monkeypatch = row, side, monkeypatch
        self.other = "host" if side == "pc" else "pc"
        self.sent, self.tasks, self.executed = [], [], []
        self.owed = 0  # our PC's chunks that have not been answered
        replay = self

        class Original(Capability):
            name, resident, systems = NAMES[self.other], row["loaded"], (SYSTEMS[self.other],)

            def on_unknown(self, message):
                replay.sent.append((message.minor, message.data))
                replay.owed += message.minor == 70

            on_disconnect = on_response = on_unknown

        self.original = Original
        self.pair = against(
            mowse_pair,
            SYSTEMS[side],
            Original,
            profile="classic",
            config=CONFIG.format("crlf" if side == "pc" else "lf"),
            workstation={"allow": ("read", "write")},
        )

    def prepare(self):
        """An interrupted file is under its temporary name with us."""
        folder, running = self.pair.folder, self.row["before"].get("running")
        self.root = folder / SYSTEMS[self.side].label
        self.root.mkdir()
        receiving = running and (running["direction"] == "store") == (self.side == "pc")
        for path, data in self.row["before"][self.side].items():
            name = part_name(entry(path)) if receiving else entry(path)
            put(self.root / name, bytes.fromhex(data))
        if running and self.side == "host":
            (folder / "host-state").mkdir()
            store, here = (
                jobs.Store(folder / "host-state", "host"),
                self.root / entry(running["host_path"]),
            )
            job = jobs.Job(not receiving, str(here), running["pc_path"], text=not running["binary"])
            (job,) = store.add([job._replace(machine=jobs.CLASSIC, line="virtual:")])
            memo = b"" if receiving else repr(version_of(here.stat())).encode()
            put(store.folder / f"{job.id}.run", memo)

    def type(self, text):
        """Through the real command line, whose calls go to the node."""
        calls, words = [], shlex.split(text.replace("bft_load", "bft load"), posix=False)[1:]
        if words[0] in ("store", "fetch") and not {"-ft", "/F"} & set(words):
            words.append("--ascii")  # the default of 1987
        if self.side == "pc" and words[0] == "store":
            words[1] = words[1].upper()  # DOS ignores case, and our disk may not
        client = type("Client", (), {"invoke": lambda _, *args: calls.append(args[:2])})
        self.monkeypatch.setattr(commands, "Client", lambda session: client())
        self.monkeypatch.chdir(self.root)
        commands.bft.main(words, standalone_mode=False)

        async def run():
            for call in calls:
                with contextlib.suppress(MowseError):
                    await self.node.invoke(*call)

        self.tasks.append(asyncio.ensure_future(run()))

    async def feed(self, minor, data=b""):
        kernel = self.far.kernel
        source = kernel.capability(kernel.local_cat.find(NAMES[self.other]).address.major)
        source._post(source.find_number(NAMES[self.side]), minor, data)
        await asyncio.sleep(0.5)

    async def answer_chunks(self, limit):
        while self.owed and limit:
            self.owed, limit = self.owed - 1, limit - 1
            await self.feed(77)

    async def play(self):
        nodes = (self.pair.workstation, self.pair.host)
        self.node, self.far = nodes if self.side == "pc" else nodes[::-1]

        async def execute(command, requester):
            self.executed.append(command)
            self.far.kernel.create_instance(self.original())
            return True

        self.far.execute = execute
        await asyncio.sleep(1)
        for event in self.row["events"]:
            ours, minor = event["by"] == self.side, event.get("minor")
            if event["kind"] == "user" and ours:
                self.type(event["text"])
                await asyncio.sleep(0.5)
            elif event["kind"] == "execute" and ours and not self.tasks:
                self.type("bft load")
            elif event["kind"] == "execute" and not ours:
                assert await self.far.kernel.mowse.execute_command(event["text"])
            elif self.side == "pc" and (ours, minor) in ((False, 77), (True, 71)):
                await self.answer_chunks(1000 if ours else 1)
            elif minor and not ours:
                await self.feed(minor, bytes.fromhex(event["hex"]))
        await asyncio.sleep(1)
        await asyncio.gather(*self.tasks)

    def recorded(self, kind):
        return [it for it in self.row["events"] if it["kind"] == kind and it["by"] == self.side]

    def check_messages(self):
        wanted = [(it["minor"], bytes.fromhex(it["hex"])) for it in self.recorded("message")]
        sent = [message for message in self.sent if message[0] != 47]  # we refuse a connection
        assert lanes(self.side, sent) == lanes(self.side, wanted)
        assert self.executed == [it["text"] for it in self.recorded("execute")]

    def check_files(self):
        """Where the original leaves a stump, we leave what was there before."""
        spoilt = self.row["name"].startswith(("cancel-running", "missing-pc-source"))
        files = self.row["before" if spoilt else "after"][self.side]
        got = {path.name: path.read_bytes().hex() for path in self.root.iterdir()}
        assert got == {entry(path): data for path, data in files.items()}
        gone = any(it["text"] == NAMES[self.side] for it in self.recorded("unregister"))
        assert [it.name for it in self.node.kernel.local_cat] == [NAMES[self.side]] * (not gone)
        assert len(self.pair.notices) >= len(self.recorded("notice")) - self.silent

    @property
    def silent(self):
        """Notices that are the command's own error with us, or a refused connection."""
        return self.row["name"] in ("star-on-pc-no-match", "unknown-minors")


@pytest.mark.parametrize("row", recorded("bft-dialogues.jsonl", lambda row: row["use"] != "bug"))
async def test_as_the_pc(mowse_pair, monkeypatch, row):
    replay = Replay(mowse_pair, row, "pc", monkeypatch)
    replay.prepare()
    async with replay.pair:
        await replay.play()
        replay.check_messages()
        replay.check_files()


@pytest.mark.parametrize("row", recorded("bft-dialogues.jsonl", lambda row: row["use"] == "both"))
async def test_as_the_host(mowse_pair, monkeypatch, row):
    if row["name"] in RESTARTED:
        row = {**row, "events": row["events"][:1]}
    if row["name"].startswith("cancel-running"):  # it was typed with the PC's answer on its way
        events = list(row["events"])
        at = max(n for n, event in enumerate(events) if event["kind"] == "user")
        events[at - 1 : at + 1] = events[at], events[at - 1]
        row = {**row, "events": events}
    replay = Replay(mowse_pair, row, "host", monkeypatch)
    replay.prepare()
    async with replay.pair:
        await replay.play()
        if minor := RESTARTED.get(row["name"]):
            path = row["before"]["running"]["pc_path"].encode()
            assert replay.sent == [(minor, path + b"\xff\0\0\0\x0c\xff")]
        else:
            replay.check_messages()
            replay.check_files()
