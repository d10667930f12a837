"""One suite for every back end, and then what is peculiar to dsa_tty_ and a local tty."""

import asyncio
import contextlib
import os
import re
import sys
import termios

import pytest

import mowse_npm as npm
from mowse import AlreadyActive, LineError, UsageError
from mowse_runtime import FdPipe
from mowse_runtime.testing import LineSpec, Pair
from mowse_video import (
    BadArgument,
    ChannelState,
    DsaTty,
    Launch,
    NoIoPermission,
    Reset,
    UndefinedOrder,
    Wakeup,
    open_channel,
    run_program,
)
from mowse_video.dsa_tty import CONNECT_DATA, UNDOCUMENTED
from tests.plugins.wsterm.desk import Xterm, seated
from tests.support import ROOT

pytestmark = pytest.mark.real_time
every = pytest.mark.parametrize("kind", ["mowse", "dsa", "local"])
LOOPBACK = npm.Endpoint.parse("127.0.0.1:0")


class User:
    def __init__(self, channel, screen, send):
        self.channel, self.screen, self._send = channel, screen, send

    async def type(self, keys):
        await self._send(keys)

    async def type_ahead(self, keys):
        """Type, and wait until the keys are where a read will find them."""
        await self._send(keys)
        while not await self.channel.order("read_status"):
            await asyncio.sleep(0.005)

    async def sees(self, text):
        while not self.screen.text.endswith(text):
            await asyncio.sleep(0.005)

    async def start(self, read):
        """Begin a read, and return once it has reached the terminal."""
        task = asyncio.ensure_future(read)
        await asyncio.sleep(0)
        await self.channel.write(b">")
        await self.sees(">")
        return task


@contextlib.asynccontextmanager
async def watching(receive):
    screen = Xterm()

    async def watch():
        with contextlib.suppress(LineError):
            while data := await receive():
                screen.feed(data)

    task = asyncio.ensure_future(watch())
    try:
        yield screen
    finally:
        task.cancel()


@contextlib.asynccontextmanager
async def at_mowse(folder):
    config = "[plugin.wsterm]\nstatus_line = 'off'\n"
    make = lambda **options: Pair(folder, **options)  # noqa: E731
    async with seated(make, config=config, spec=LineSpec(baud=0)) as (pair, seat):
        channel = open_channel("mowse.", pair.host)
        await channel.attach()
        seat.screen.reset()
        user = User(channel, seat.screen, lambda keys: seat.type(keys, 0))

        async def type_ahead(keys):
            await seat.type(keys, 0)
            await seat.until(lambda: seat.terminal.emulator.type_ahead)

        user.type_ahead = type_ahead
        yield user


@contextlib.asynccontextmanager
async def at_dsa(folder):
    async with npm.run_module(LOOPBACK) as address:
        channel = open_channel(f"dsa.{address}#desk")
        session, _ = await asyncio.gather(
            npm.call(address, "desk", CONNECT_DATA, wait=60), channel.attach()
        )

        async def receive():
            return (await session.receive()).data

        try:
            async with watching(receive) as screen:
                user = User(channel, screen, session.send_letter)
                user.session = session
                yield user
        finally:
            session.abort()
            with contextlib.suppress(NoIoPermission):
                await channel.detach(disconnect=True)


@contextlib.asynccontextmanager
async def at_local(folder):
    master, slave = os.openpty()
    pipe, channel = FdPipe(master), open_channel(os.ttyname(slave))
    await channel.attach()
    try:
        async with watching(pipe.read) as screen:
            user = User(channel, screen, pipe.write)
            user.fd = slave
            yield user
    finally:
        with contextlib.suppress(NoIoPermission):
            await channel.detach()
        await pipe.close()
        os.close(slave)


def at(kind, folder):
    return {"mowse": at_mowse, "dsa": at_dsa, "local": at_local}[kind](folder)


@every
async def test_states(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        channel, index = user.channel, user.channel.index()
        assert (channel.state, channel.network) == (ChannelState.DIALED, kind)
        with pytest.raises(AlreadyActive):
            await channel.attach()
        await channel.detach()
        assert channel.state is ChannelState.IGNORED
        for entry in (channel.read(1), channel.write(b"x"), channel.order("start")):
            with pytest.raises(NoIoPermission):
                await entry
        await channel.attach()
        assert (channel.index(), await channel.write(b"again")) == (index, 5)
        await user.sees("again")


@every
async def test_echo_runs_to_a_break_and_wakes_the_reader_once(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        channel, wakeups = user.channel, []
        channel.event(wakeups.append)
        await channel.order("set_echo_break_table", b"?")
        for ending, echoed in ((b"\r", 2), (b"?", 3)):
            reading = await user.start(channel.read_echoed(80, 80))
            for key, seen in ((b"a", ">a"), (b"b", ">ab")):
                await user.type(key)
                await user.sees(seen)
            assert not reading.done()
            await user.type(ending)
            assert await reading == (b"ab" + ending, echoed)
        await user.sees(">ab>ab?")
        assert wakeups == [Wakeup.INPUT] * 2


@every
async def test_echo_stops_at_the_count_the_screens_edge_or_on_request(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        channel = user.channel
        for limits in ((3, 80), (80, 3)):
            reading = await user.start(channel.read_echoed(*limits))
            await user.type(b"abcd")
            assert (await reading, await channel.read(9)) == ((b"abc", 3), b"d")
            assert await channel.read_with_mark(9, never_block=True) == (b"", None)
        reading = await user.start(channel.read_echoed(80, 80))
        await user.type(b"half")
        await user.sees(">abc>abc>half")
        reading.cancel()
        assert await channel.read_echoed(2, 80) == (b"ha", 2)
        assert await channel.read_echoed(80, 0) == (b"lf", 2)
        for finish in (channel.read(9), channel.read_echoed(9, 0)):
            reading = await user.start(channel.read_echoed(80, 80))
            await user.type(b"x")
            await user.sees(">x")
            reading.cancel()
            assert await finish in (b"x", (b"x", 1))


@every
async def test_unechoed_reads_show_nothing(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        channel = user.channel
        await user.type_ahead(b"secret")
        assert [await channel.read(n) for n in (0, 2, 9)] == [b"", b"se", b"cret"]
        await channel.order("printer_off")
        reading = await user.start(channel.read_echoed(80, 80))
        await user.type(b"x")
        assert await reading == (b"x", 0)
        await channel.write(b"end")
        await user.sees("end")
        assert user.screen.text == ">end"


@every
async def test_a_mark_separates_type_ahead_from_the_answer(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        channel = user.channel
        await user.type_ahead(b"ahead")
        assert await channel.write_whole_string(b"More?", mark=True) == 5
        await user.sees("More?")
        assert await channel.read_with_mark(2) == (b"ah", None)
        assert await channel.read_with_mark(9) == (b"ead", 3)
        await channel.write_whole_string(b" Sure?", mark=True)
        await user.sees("Sure?")
        await user.type(b"y")
        assert await channel.read_with_mark(9) == (b"y", 0)
        await channel.write_whole_string(b"", mark=True)
        await channel.write(b"")
        assert await channel.read_with_mark(9, never_block=True) == (b"", None)


@every
async def test_abort_drops_type_ahead(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        await user.type_ahead(b"dropped")
        user.channel.abort(Reset.READ)
        reading = await user.start(user.channel.read(9))
        await user.type(b"k")
        assert await reading == b"k"


@every
async def test_orders_and_bad_arguments(kind, tmp_path):
    async with at(kind, tmp_path) as user:
        channel = user.channel
        await channel.order("set_editing_chars", b"\b", b"\x15")
        await channel.order("line_length", 60)
        await channel.order("store_id", "desk")
        await channel.order("set_special", {"nl": b"\r\n"})
        assert await channel.order("get_editing_chars") == (b"\b", b"\x15")
        assert "ll60" in await channel.order("modes", "force,crecho")
        assert (await channel.order("terminal_info"))["id"] == "desk"
        assert await channel.order("get_special") == {"nl": b"\r\n"}
        with pytest.raises(UndefinedOrder):
            await channel.order("wru")
        for entry in (channel.read(-1), channel.order("store_id")):
            with pytest.raises(BadArgument):
                await entry
        with pytest.raises(BadArgument):
            channel.abort(4)
        if kind == "dsa":
            assert await channel.order("get_network_type") == "dsa"
        else:
            with pytest.raises(UndefinedOrder):
                await channel.order("get_network_type")


@every
async def test_a_program_runs_with_its_password_hidden(kind, tmp_path):
    script = "import getpass; a = input('name:'); b = getpass.getpass('key:'); exit(len(a + b))"
    async with at(kind, tmp_path) as user:
        launch = Launch([sys.executable, "-c", script])
        running = asyncio.ensure_future(run_program(user.channel, launch, pytest.fail))
        await user.sees("name:")
        await user.type(b"annx\x7f\r")
        await user.sees("key:")
        await user.type(b"hush\r")
        assert (await running)["status"] == 7
        await user.channel.write(b"end")
        await user.sees("end")
        assert user.screen.text == "name:ann\nkey:\nend"


@every
async def test_a_half_typed_line_is_shown_once_when_the_program_turns_raw(kind, tmp_path):
    os.mkfifo(go := tmp_path / "go")
    script = f"printf '>'; cat {go}; stty -icanon; head -c 4 > /dev/null; echo ."
    async with at(kind, tmp_path) as user:
        running = asyncio.ensure_future(
            run_program(user.channel, Launch(["sh", "-c", script]), print)
        )
        await user.sees(">")
        await user.type(b"ab")
        await user.sees(">ab")
        await asyncio.to_thread(go.write_bytes, b"")
        await user.type(b"cd")
        await user.sees(".")
        assert ((await running)["status"], user.screen.text) == (0, ">abcd.")


async def test_dsa_orders(tmp_path):
    async with at_dsa(tmp_path) as user:
        channel = user.channel
        assert await channel.order("set_delay", 5) is None
        assert len(UNDOCUMENTED) == 38
        with pytest.raises(UndefinedOrder, match="does not describe"):
            await channel.order("demand_turn")
        with pytest.raises(BadArgument, match="512"):
            await channel.write_whole_string(bytes(513))
        await channel.order("set_output_translation", bytes(range(256)).upper())
        await channel.order("set_input_translation", bytes(range(256)).lower())
        await channel.order("set_prompt", b"ok?")
        reading = asyncio.ensure_future(channel.read(9))
        await user.sees("OK?")
        await user.type(b"Y")
        assert await reading == b"y"
        assert (await channel.order("get_meters"))["bytes_out"] == 3


async def test_dsa_attention_and_hangup(tmp_path):
    async with at_dsa(tmp_path) as user:
        channel, wakeups = user.channel, asyncio.Queue()
        channel.event(wakeups.put_nowait)
        await user.session.send_telegram(1)
        assert await wakeups.get() is Wakeup.QUIT
        await user.type(b"bye")
        await user.session.remove()
        assert [await wakeups.get() for _ in range(2)] == [Wakeup.INPUT, Wakeup.HANGUP]
        assert (channel.state, await channel.read(9)) == (ChannelState.IGNORED, b"bye")
        with pytest.raises(NoIoPermission):
            await channel.read(9)


async def test_dsa_dials_out():
    async with npm.run_module(LOOPBACK) as address:
        listener = await npm.listen(address, "edit", CONNECT_DATA)
        far, made = await asyncio.gather(listener.accept(), DsaTty.connect("edit", str(address)))
        await listener.close()
        channel = open_channel(made.channel_name)
        await channel.attach()
        assert (channel.index(), made.info) == (made.session_handle, CONNECT_DATA)
        await channel.write_whole_string(b"x" * 300)
        assert b"".join([(await far.receive()).data for _ in range(2)]) == b"x" * 300
        await channel.order("interrupt")
        assert isinstance(await far.receive(), npm.Telegram)
        await channel.order("hangup")
        with pytest.raises(npm.SessionEnded):
            await far.receive()
        await far.remove()
        with pytest.raises(NoIoPermission, match="no session"):
            await open_channel(made.channel_name).attach()


async def test_a_local_tty_gets_its_settings_back(tmp_path):
    async with at_local(tmp_path) as user:
        assert not termios.tcgetattr(user.fd)[3] & termios.ECHO
        await user.channel.detach()
        assert termios.tcgetattr(user.fd)[3] & termios.ECHO


async def test_bad_names(monkeypatch):
    for name, why in ((os.devnull, "not a terminal"), ("/no/such", "cannot open")):
        with pytest.raises(NoIoPermission, match=why):
            await open_channel(name).attach()
    monkeypatch.setitem(sys.modules, "mowse_video.dsa_tty", None)
    with pytest.raises(UsageError, match="needs the npm plugin"):
        open_channel("dsa.7000#x")


def documented_orders(kind):
    """Each order in the table of docs/video.md, and what the table says of it for this channel."""
    table = (ROOT / "docs/video.md").read_text().split("### Orders")[1].split("\n## ")[0]
    for names, ws_tty, others in re.findall(r"^\| (.+) \| (.+) \| (.+) \|$", table, re.MULTILINE):
        plain, *paired = re.split("[Gg]et and set of", names)
        orders = re.findall(r"`(\w+)`", plain)
        orders += [
            f"{verb}_{it}"
            for it in re.findall(r"`(\w+)`", "".join(paired))
            for verb in ("get", "set")
        ]
        yield from ((order, ws_tty if kind == "mowse" else others) for order in orders)


@every
async def test_every_documented_order_has_a_handler(kind, tmp_path):
    orders = dict(documented_orders(kind))
    assert len(orders) > 50
    async with at(kind, tmp_path) as user:
        for order, verdict in orders.items():
            call = user.channel.order(order, *[None] * 9)  # no handler takes so many, so none acts
            if verdict == "Ignored":
                assert await call is None
                continue
            undefined = verdict == "Undefined" or f"undefined on a {kind}" in verdict
            with pytest.raises(UndefinedOrder if undefined else BadArgument):
                await call
        if kind == "mowse":
            await user.channel.order("line_length", 60)
            data = await user.channel.order("get_foreign_terminal_data")
            assert data["terminal_type"] == "MOWSE" and "ll60" in data["modes"]
