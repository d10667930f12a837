"""Our PC against our host on the wire of 1987, and a Multics that oversteps."""

import asyncio
import os

import pytest

from mowse import Capability, MowseError, ReplyTimeout, System, Unsupported
from mowse.core.instances import Instance
from mowse_bft.classic import fields, paths
from tests.capabilities.bft.kit import against, cp, drained, held, joined, noise, put, until

pytestmark = pytest.mark.usefixtures("as_in_1987")
ALL = {"allow": ("read", "write")}
BINARY = b"\0\0\0\x0e"


def submit(node, direction, source, destination="", **flags):
    args = {"direction": direction, "pairs": [[source, destination]], **flags}
    return node.invoke("bft.submit", args)


@pytest.mark.parametrize("typed_on", ["workstation", "host"])
async def test_cp_both_ways(mowse_pair, tmp_path, typed_on):
    trust = ALL if typed_on == "host" else {}
    async with joined(mowse_pair, profile="classic", workstation=trust) as pair:
        node = getattr(pair, typed_on)
        far = pair.host if node is pair.workstation else pair.workstation
        source = put(tmp_path / "elsewhere/Data.bin", noise(3000))
        assert await cp(node, str(source), ":") == {"files": 1, "bytes": 3000, "skipped": 0}
        await until((far.root / "Data.bin").exists)
        await cp(node, ":Data.bin", str(source.with_name("back")))
        assert source.with_name("back").read_bytes() == noise(3000)
        with pytest.raises(ReplyTimeout if far is pair.host else MowseError):
            await cp(node, ":missing", ".")
        with pytest.raises(Unsupported):
            await cp(node, ".", ":", recursive=True)


@pytest.mark.parametrize("direction", ["store", "fetch"])
@pytest.mark.parametrize(
    ("stop_at", "text", "resumes"),
    [(20_000, False, True), (33_000, False, False), (9000, True, False)],
)
async def test_recover_resumes_only_where_dos_can(mowse_pair, direction, stop_at, text, resumes):
    data = b"".join(b"line %d\n" % n for n in range(stop_at // 10 + 400))
    async with joined(mowse_pair, profile="classic", workstation=ALL) as pair:
        roots = (pair.host.root, pair.workstation.root)
        source, target = roots if direction == "store" else roots[::-1]
        put(source / "a", data)
        await submit(pair.host, direction, "a", ascii=text)
        await until(lambda: held(target) > stop_at)
        await pair.host.invoke("bft.unload")
        await asyncio.sleep(1)
        await pair.workstation.invoke("bft.load")
        await asyncio.sleep(10)
        assert [row["state"] for row in await pair.host.invoke("bft.list")] == ["interrupted"]
        before = pair.line.ab.sent + pair.line.ba.sent
        await pair.workstation.invoke("bft.recover")
        await drained(pair.host)
        await until((target / "a").exists)
        assert (target / "a").read_bytes() == data and os.listdir(target) == ["a"]
        assert (pair.line.ab.sent + pair.line.ba.sent - before < len(data)) == resumes


async def test_a_cancelled_transfer_makes_way_for_the_next(mowse_pair):
    async with joined(mowse_pair, profile="classic") as pair:
        put(pair.workstation.root / "big", noise(100_000))
        put(pair.workstation.root / "small", b"small")
        for name in ("big", "small"):
            await submit(pair.workstation, "store", name)
        await until(lambda: held(pair.host.root) > 500)
        await pair.workstation.invoke("bft.cancel", {"name": "big"})
        await drained(pair.host)
        assert os.listdir(pair.host.root) == ["small"]


def multics(mowse_pair, **options):
    heard = []

    class Multics(Capability):
        name, resident, systems = "bft_main_", True, (System.HOST,)

        def on_unknown(self, message):
            heard.append((message.minor, message.data))

    pair = against(mowse_pair, System.WORKSTATION, Multics, profile="classic", **options)

    async def say(minor, *words, data=b""):
        """Return the PC's answer."""
        await asyncio.sleep(1)
        heard.clear()
        pair.host.kernel.capability(33).send("BFT", minor, fields.pack(*words) + data)
        await asyncio.sleep(1)
        return heard[0] if heard else (None, b"")

    return pair, say


async def test_the_pc_honours_its_own_users_requests_and_no_others(mowse_pair):
    pair, say = multics(mowse_pair)
    async with pair:
        root = pair.workstation.root
        put(root / "secret")
        await submit(pair.workstation, "fetch", ">udd>m>*.pl1")
        await submit(pair.workstation, "fetch", "<notes")
        for minor, path in ((75, "C:\\other"), (75, "C:\\sub\\a.pl1"), (66, "C:\\secret")):
            assert (await say(minor, path, BINARY))[0] == 76
        for path in ("C:\\secret", "C:\\notes"):
            assert (await say(67, path, BINARY))[0] == 74
        assert await say(80, " ", "*.*", "\1", " ") == (81, b"\xff\1\xff \xff")
        for path in ("C:\\notes", "C:\\a.pl1", "C:\\b.pl1"):
            assert await say(75, path, BINARY) == await say(70, data=b"text") == (77, b"")
            await say(71)
            assert (await say(75, path, BINARY))[0] == 76
        await asyncio.sleep(700)
        assert (await say(75, "C:\\late.pl1", BINARY))[0] == 76
        assert sorted(os.listdir(root)) == ["a.pl1", "b.pl1", "notes", "secret"]
        with pytest.raises(MowseError, match="shorter names"):
            await submit(pair.workstation, "fetch", ">long" * 25)


async def test_the_pc_keeps_a_trusted_host_inside_the_root(mowse_pair, tmp_path):
    pair, say = multics(mowse_pair, workstation=ALL, config="[plugin.bft]\ndos_folder='C:\\W'")
    async with pair:
        secret = put(tmp_path / "outside/secret", b"secret")
        (pair.workstation.root / "out").symlink_to(secret.parent)
        for path in (
            "..\\outside\\secret",
            "out\\secret",
            "OUT/SECRET",
            str(secret),
            "D:x",
            "a\0b",
        ):
            for minor, refusal in ((75, 76), (67, 74)):
                answer = await say(minor, path, BINARY)
                assert answer[0] == refusal and len(answer[1]) <= 110
        for minor in range(64, 128):
            await say(minor + (minor == 68), data=b"junk")
        assert os.listdir(secret.parent) == ["secret"] and secret.read_bytes() == b"secret"


async def test_searches_keep_apart_and_echo_their_ids(mowse_pair):
    pair, say = multics(mowse_pair, workstation=ALL)
    async with pair:
        for name in ("a.c", "b.c"):
            put(pair.workstation.root / name)
        fetch, store = b"\xff\xff \xff", b"\1\2\xff!\xff"
        assert await say(80, " ", "*.C", data=fetch) == (81, b"C:\\a.c\xff" + fetch)
        assert await say(80, " ", "new", data=store) == (81, b"C:\\new\xff" + store)
        assert await say(80, "!", "", data=store) == (81, b"\xff" + store)
        assert await say(80, "!", "", data=fetch) == (81, b"C:\\b.c\xff" + fetch)


def test_error_text_is_safe_as_a_format_string():
    assert fields.excuse("100% of a^b é" + "x" * 200) == b"100? of a?b ?" + b"x" * 96


def test_paths_typed_on_a_pc():
    assert paths.from_multics('"<<a>b"') == "../../a/b"
    assert paths.answers("longer_name.listing", "LONGER_N.LIS") and paths.answers("a?.*", "A")
    assert not any(paths.answers("*.txt", name) for name in ("A.EXE", "..", ".TXT", ""))


@pytest.mark.parametrize("typed_on", ["workstation", "host"])
async def test_two_names_that_dos_takes_for_one_do_not_overwrite(mowse_pair, typed_on):
    config = "[plugin.bft]\ndos_names = true"
    async with joined(mowse_pair, profile="classic", workstation=ALL, config=config) as pair:
        node, (near, far) = getattr(pair, typed_on), ("", ":") if typed_on == "host" else (":", "")
        short = pair.workstation.root / "LONGNAME.TXT"
        for name in ("longname_one.txt", "longname_two.txt", "d/longname_one.txt"):
            put(pair.host.root / name, name.encode())
        for sources in (["longname_one.txt", "longname_two.txt"], ["longname_two.txt"]):
            with pytest.raises(MowseError, match="short name"):
                await cp(node, *(near + it for it in sources), far or ".")
            await asyncio.sleep(5)
            assert short.read_bytes() == b"longname_one.txt"
        with pytest.raises(MowseError, match="written that name already"):
            await cp(node, f"{near}longname_one.txt", f"{near}d/longname_one.txt", far or ".")
        await cp(node, f"{near}longname_two.txt", f"{far}LONGNAME.TXT")
        await until(lambda: short.read_bytes() == b"longname_two.txt")


@pytest.mark.parametrize("typed_on", ["workstation", "host"])
async def test_bft_comes_back_after_the_host_is_killed(mowse_pair, monkeypatch, typed_on):
    trust = {"allow": ("read", "write", "load")}
    async with joined(mowse_pair, profile="classic", workstation=trust) as pair:
        await asyncio.sleep(1)
        introduce, survivor = Instance.introduce, pair.workstation.kernel.capability(33)

        def as_the_pc_does(instance):
            """It announces a capability only when that is loaded."""
            if instance.capability is not survivor:
                introduce(instance)

        monkeypatch.setattr(Instance, "introduce", as_the_pc_does)
        await pair.kill(System.HOST)
        pair.start(System.HOST)
        await pair.attached()
        await asyncio.sleep(1)
        assert not list(pair.host.kernel.remote_cat)
        put(pair.host.root / "a", b"a")
        if typed_on == "host":
            await cp(pair.host, "a", ":")
        else:
            request = fields.pack("a", "C:\\a", b"\0\0\0\2", b"\3")
            pair.workstation.kernel.mowse.send("bft_main_", 65, request)
        await asyncio.sleep(5)
        assert (pair.workstation.root / "a").read_bytes() == b"a"
