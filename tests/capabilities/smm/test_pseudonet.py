"""The whole capability on the pseudonet, in virtual time, with processes across a link."""

import asyncio
import errno
import os
import runpy
import stat

import pytest

import mowse_npm
import mowse_smm
from mowse import Capability, MowseError, NotPermitted, Refused, System, UsageError, minor
from mowse_smm import ATTENTION_MINOR, Answer, AnswerStatus, PseudoProcess, Result, vtp
from mowse_smm.messages import MAX_TEXT, Attention, TerminalRequest
from mowse_smm.records import listing
from mowse_smm.script import parse
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "smm"
PLUGINS = {"npm": mowse_npm, "smm": mowse_smm}
Shout = runpy.run_path(FIXTURES / "shout.py")["Shout"]


def connect(port=1):
    return f"o{port}\ne{port} c 2 251 0\nl{port} 2 1 251 1 1 0 0 0\n"


def line(text, port=1):
    return f"l{port} 1 128 1 192 {len(text)} {' '.join(map(str, text.encode()))}\nw10\n"


def name(text, port=1):
    return f"t{port} 1\n" + line(text, port)


class Run:
    def __init__(self, node, script, **settings):
        self.lines, self.notes = [], []
        args = {"settings": {"pseudonet": True, "trace": True, **settings}, "script": script}
        self.task = asyncio.ensure_future(node.invoke("smm.serve", args, self._item))

    def _item(self, item):
        (self.notes if "note" in item else self.lines).extend(item.values())

    def sent(self, what, terminal="smm1"):
        """The buffers of these sends, read back from the trace."""
        buffers, inside = [], False
        for text in self.lines:
            if text.endswith(f"{terminal} to npm: send {what}"):
                buffers, inside = [*buffers, b""], True
            elif inside and text.startswith(" "):
                buffers[-1] += bytes(int(text[at : at + 4]) for at in range(0, len(text), 6))
            elif not text.startswith("traced buffer"):
                inside = False
        return buffers

    def screen(self, terminal="smm1"):
        blocks = map(vtp.decode, self.sent("letter", terminal))
        return b"".join(b"".join(it.pieces) for it in blocks if isinstance(it, vtp.Text)).decode()

    async def end(self):
        await self.task
        return self


def answering(kind, answer):
    @minor(ATTENTION_MINOR)
    async def attention(self, message):
        if answer == "late":
            await asyncio.sleep(3)
        elif answer == "refuse":
            raise Refused("no")
        else:
            return answer

    return type(kind, (Capability,), {"name": kind, "attention": attention})


async def test_the_sample_conversation(mowse_pair):
    async with mowse_pair(plugins=PLUGINS) as pair:
        script = (FIXTURES / "conversation.txt").read_text()
        run = await Run(pair.host, script, log=1).end()
        await asyncio.sleep(1)
        assert not list(pair.workstation.kernel.remote_cat)
    assert run.screen() == "\natt \nunknown\n\natt \nillegal\n"
    assert run.sent("letter")[0] == bytes([2, 2, 251, 1, 1, 0, 0, 0])
    assert run.sent("letter")[1] == bytes([1, 128, 2, 193, 0, 192, 4]) + b"att "
    assert run.sent("letter")[-1] == bytes([1, 129, 195, 0])
    assert (run.sent("telegram"), run.sent("removed")) == ([b"\x10"], [b"\0"])
    assert run.lines[0].startswith("transparent.no terms.1 first.1 letters.1 recmask1.65535")
    assert "e1 c 2 251 0" in run.lines
    assert "log smm1: idle + att_1 -> write_att / reading_name []" in run.lines
    assert run.lines[-3:] == ["port 1 closed", "pseudo process smm1 removed", "closed down"]


async def test_capabilities_on_both_sides_are_processes(mowse_pair):
    script = connect(1) + connect(2) + name("far") + name("near", 2)
    script += "t1 15\nw10\n" + line("one") + "t2 15\nw10\n" + line("two", 2)
    async with mowse_pair(Shout, plugins=PLUGINS) as pair:
        named = {"far": ":shout", "near": "shout"}
        run = await Run(pair.workstation, script, terms=2, first=7, capability=named).end()
    assert run.screen("smm7") == "\natt \nshouting on the host\n\nONE\n"
    assert run.screen("smm8") == "\natt \nshouting on the workstation\n\nTWO\n"


@pytest.mark.parametrize(
    ("target", "printout"),
    [
        ("late", "no answer"),
        ("refuser", "rejected"),
        ("puzzled", "unintelligible"),
        ("garbled", "unnormal"),
        ("missing", "does not exist"),
    ],
)
async def test_what_a_capability_can_answer(mowse_pair, target, printout):
    answers = {"late": "late", "refuser": "refuse", "puzzled": b"\3", "garbled": b"what?"}
    async with mowse_pair(*(answering(*it) for it in answers.items()), plugins=PLUGINS) as pair:
        script = connect() + name("it") + "w50\n"
        run = await Run(pair.workstation, script, waitatt=20, capability={"it": f":{target}"}).end()
    assert run.screen() == f"\natt \n{printout}\n"


async def test_smm_outlives_the_link_and_takes_the_turn_back(mowse_pair):
    script = connect() + name("far") + "t1 15\nw100\nt1 16\nl1 1 129 195 0\n" + name("far")
    async with mowse_pair(Shout, plugins=PLUGINS) as pair:
        run = Run(pair.workstation, script, capability={"far": ":shout"})
        await asyncio.sleep(5)
        await pair.workstation.detach()
        await run.end()
    assert run.screen().endswith("\nlast inputline skipped\n\natt \ndisconnected\n")


async def test_the_turn_is_taken_back_from_a_local_capability_that_ends(mowse_pair):
    script = connect() + name("near") + "t1 15\nw100\nt1 16\nl1 1 129 195 0\nw10\n"
    async with mowse_pair(Shout, plugins=PLUGINS) as pair:
        run, kernel = Run(pair.host, script, capability={"near": "shout"}), pair.host.kernel
        await asyncio.sleep(5)
        kernel.capability(kernel.local_cat.find("shout").address.major).destroy_instance()
        await run.end()
    assert "\nlast inputline skipped\n" in run.screen()


async def test_any_capability_may_send_messages_within_its_rights(mowse_pair):
    async with mowse_pair(plugins=PLUGINS, workstation={"allow": ["write"]}) as pair:
        run = Run(pair.workstation, connect() + "w600\n", terms=2)
        await asyncio.sleep(1)
        far = pair.host.kernel.mowse
        assert await PseudoProcess(far, 1).sense() == Answer()
        assert await PseudoProcess(far, 1).output("hello") == Answer(characters=5)
        assert (await PseudoProcess(far, 2).output("x")).status == AnswerStatus.DISCONNECTED
        assert (await PseudoProcess(far, 3).sense()).result == Result.DOES_NOT_EXIST
        assert (await PseudoProcess(far, 1).perform(1)).result == Result.UNINTELLIGIBLE
        assert (await PseudoProcess(far, 1).output(bytes(MAX_TEXT + 1))).result == 3
        with pytest.raises(NotPermitted, match="read a line from the terminal smm1"):
            await PseudoProcess(far, 1).input()
        with pytest.raises(Refused, match="version 1"):
            await far.request("smm", 64, b"\2" + bytes(10))
        assert await far.get_status("smm") == "smm1 idle, 0 free, 1 waiting for the port module"
        with pytest.raises(MowseError, match="already"):
            await Run(pair.workstation, "").end()
        near = pair.workstation.kernel.mowse
        reading = PseudoProcess(near, 1, near.find_number("smm", System.WORKSTATION)).input()
        assert (await reading).status == AnswerStatus.DISCONNECTED  # by the close-down
        await run.end()
    assert run.screen() == "\nfrom :mowse\nhello\nto mowse\n"


def test_the_version_1_messages():
    samples = dict(row.split(None, 1) for row in (FIXTURES / "messages-v1.txt").open())
    for message in (
        TerminalRequest(7, 5 << 12, 0, b"hi"),
        Answer(1, 1 << 21, 1, b"\n"),
        Attention(7, 15),
    ):
        data = bytes.fromhex(samples[type(message).__name__.removeprefix("Terminal")])
        assert (message.encode(), message.decode(data)) == (data, message)


async def test_trouble_on_one_terminal_leaves_the_other_alone(mowse_pair):
    script = connect(1) + connect(2) + "l1 1 129 195 0\ne1 i\ne1 c 2 251 0\nt1 1\n" + name("x", 2)
    async with mowse_pair(plugins=PLUGINS) as pair:
        run = await Run(pair.host, script, terms=2).end()
    assert run.sent("abort") == [bytes([164]), bytes([176]), bytes([166])]
    assert (run.sent("abort", "smm2"), run.screen("smm2")) == ([], "\natt \nunknown\n")


async def test_a_command_that_nothing_waits_for_is_an_error(mowse_pair):
    async with mowse_pair(plugins=PLUGINS) as pair:
        with pytest.raises(MowseError, match="script:3: SMM has no letter receive posted"):
            await Run(pair.host, "l1 1\no1\nl1 1").end()


async def test_loading_by_name_follows_the_config_and_retries_the_module(mowse_pair, tmp_path):
    config = '[plugin.smm]\naddress = "unix:/no/such/npm"\ndelay = 10'
    async with mowse_pair(plugins=PLUGINS, config=config) as pair:
        mowse = pair.workstation.kernel.mowse
        await mowse.execute_command(f"smm ctest.1 testname.{tmp_path}/chosen")
        await asyncio.sleep(1)
        assert "is set in [plugin.smm]" in pair.notices[0]
        assert await mowse.execute_command("smm terms.3")
        await asyncio.sleep(10)
        assert await mowse.get_status("smm") == "0 free, 3 waiting for the port module"
        assert len(pair.notices) == 2 and "SMM keeps trying" in pair.notices[1]
    assert not (tmp_path / "chosen").exists()


async def test_cyclic_records_keep_the_newest(mowse_pair):
    async with mowse_pair(plugins=PLUGINS) as pair:
        path, found = pair.host.root / "smmtest", []
        for cyclic in (False, True):
            await Run(pair.host, connect() + name("x"), ctest=1, testsize=7, cyclic=cyclic).end()
            found.append([text.split(None, 1)[1] for text in listing(path.read_bytes(), "")])
            await asyncio.sleep(1)
        assert len(found[0]) > 30 and found[1] == found[0][-7:]
        assert "terminal 1 main_loop: idle att_1 write_att reading_name" in found[0]
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        path.write_text("precious")
        with pytest.raises(UsageError, match="holds something else"):
            await Run(pair.host, "", ctest=1).end()
        assert path.read_text() == "precious"


async def test_a_full_disk_stops_only_the_records(mowse_pair, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left")

    async with mowse_pair(plugins=PLUGINS) as pair:
        run = Run(pair.host, "w10\n" + connect() + "w10\n" + name("x"), ctest=1)
        await asyncio.sleep(0.5)
        monkeypatch.setattr(os, "pwrite", full)
        await run.end()
    assert [note[:42] for note in run.notes] == ["testoutput stopped, status = No space left"]
    assert run.screen().endswith("unknown\n")


async def test_the_trace_and_the_records_are_bounded(mowse_pair, monkeypatch):
    monkeypatch.setattr("mowse_smm.capability.MAX_WAITING_LINES", 3)
    monkeypatch.setattr("mowse_smm.records.MAX_RECORDS", 5)
    async with mowse_pair(plugins=PLUGINS) as pair:
        traced = await Run(pair.host, connect()).end()
        await asyncio.sleep(1)
        run = await Run(pair.host, connect() + "w10", trace=False, ctest=1, cyclic=False).end()
    assert "lines of output were dropped" in traced.notes[0]
    assert "the file is full at 5 records" in run.notes[0]


def test_the_version_1_records():
    data = bytes.fromhex((FIXTURES / "records-v1.txt").read_text())
    assert list(listing(data, "")) == [
        "1.0000 terminal 1 main_loop: idle att_1 write_att reading_name",
        "1.0001 terminal 2 send_answer: halfwords=2 status=65536 result=1 message=9",
    ]
    for damaged in (data[:-1], data[:7] + b"\2" + data[8:], b"other"):
        with pytest.raises(UsageError):
            list(listing(damaged, ""))


@pytest.mark.parametrize(
    ("text", "verification"),
    [
        ("  Open port 2 and 3 is skipped", "o2"),
        ("wait 15 tenths", "w15"),
        ("event 1: Connect, 2,251;0", "e1 c 2 251 0"),
        ("e1 x", "e1 i"),
        ("letter 1 text-seg 192 256  a1Æ,7 256 b", "l1 192 97 49 91 7 98"),
        ("t1\x19 ignored\nnonsense", "t1"),
    ],
)
def test_the_command_language(text, verification):
    assert list(map(str, parse(text, 2))) == [verification]


@pytest.mark.parametrize(
    "text",
    ["x1", "o", "o3", "w1.5", "e1", "l1 257", "l1 -1", "l1 256", "l1 256 é", "l1" + " 0" * 202],
)
def test_a_bad_command_names_its_line(text):
    with pytest.raises(UsageError, match=r"^net:2: "):
        parse(f"o1\n{text}", 2, "net")
