"""One small service, on the C core and on the Python host, across a line from a workstation."""

import asyncio
import ctypes as c
import functools

from mowse import Capability, System, TerminalReader, minor, stream_minor
from mowse_runtime.testing import LineSpec, Pair
from tests.plugins.native.core.library import NEVER, Event, Kind, Options, Status, call, sized

# A stream's minor says what the host does with it. A message is answered backwards.
SINK, SOURCE, ECHO, IGNORE = 64, 65, 66, 67
REVERSE, UNKNOWN = 64, 65
PIECE = 1 << 16


class Core:
    """`core.name(...)` calls `mowse_name` on it."""

    def __init__(self, escapes=(), **options):
        self._memory = c.create_string_buffer(call("mowse_size"))
        self._buffer = c.create_string_buffer(PIECE)
        bits = sum(1 << byte for byte in escapes).to_bytes(32, "little")
        self.init(c.byref(Options(escapes=tuple(bits), **options)))

    def __getattr__(self, name):
        return functools.partial(call, f"mowse_{name}", self._memory)

    def events(self):
        while self.next_event(c.byref(event := Event())):
            event.data = c.string_at(event.address, event.size)
            yield event

    def output(self, now):
        size = self.transmit(c.c_int64(now), c.byref(address := c.c_void_p()))
        return c.string_at(address, size)

    def read(self, stream, limit=PIECE):
        size = self.stream_read(stream, self._buffer, min(limit, PIECE))
        return c.string_at(self._buffer, size)

    @property
    def meters(self):
        self.status(c.byref(status := Status()))
        return status


class NativeHost:
    """Drives the core on a pipe. It echoes keys, and keeps what each sink was sent."""

    name = b"service"

    def __init__(self, pipe, **options):
        self.core, self._pipe = Core(**options), pipe
        self.major = self.core.add_capability(self.name)
        self.events, self.streams = [], {}
        self.source, self.sunk = b"", []
        self.ended = asyncio.Event()
        self._loop, self._timer, self._writing = asyncio.get_running_loop(), None, None
        self._first_baud, self._running = options["baud"], True

    @property
    def now(self):
        return round(self._loop.time() * 1e6)

    def told(self, kind):
        return [event for event in self.events if event.kind == kind]

    async def run(self):
        self.core.start(c.c_int64(self.now))
        try:
            self.step()
            while data := await self._pipe.read():
                self.core.receive(*sized(data), c.c_int64(self.now))
                self.step()
        finally:
            self._running = False

    def step(self):
        if not self._running:
            return
        core = self.core
        core.advance(c.c_int64(self.now))
        for event in core.events():
            self._handle(event)
        self._serve()
        if not self._writing and (out := core.output(self.now)):
            self._writing = asyncio.ensure_future(self._write(out))
        self._serve()
        if self._timer:
            self._timer.cancel()
        if (due := core.deadline(not self._writing)) < NEVER:
            self._timer = self._loop.call_at(max(due, self.now + 100) / 1e6, self.step)

    async def _write(self, out):
        await self._pipe.write(out)
        self._writing = None
        self.step()

    async def _set_speed(self, baud):
        await self._pipe.set_baud(baud)
        self.core.speed_set(await self._pipe.get_baud() == baud, c.c_int64(self.now))
        self.step()

    def _handle(self, event):
        self.events.append(event)
        if event.kind == Kind.KEYS:
            self.core.terminal_write(*sized(event.data))
        elif event.kind == Kind.MESSAGE and event.minor == REVERSE:
            self.core.reply(c.byref(event), *sized(event.data[::-1]))
        elif event.kind == Kind.MESSAGE and event.minor == UNKNOWN:
            self.core.refuse(c.byref(event), b"Unsupported not here")
        elif event.kind == Kind.OPENED:
            held = bytearray(self.source if event.minor == SOURCE else b"")
            self.streams[event.stream] = event.minor, held
        elif event.kind == Kind.SPEED:
            self._setting = asyncio.ensure_future(self._set_speed(event.baud or self._first_baud))
        elif event.kind == Kind.DETACHED and not event.restarting:
            self.ended.set()

    def _serve(self):
        core = self.core
        for stream, (job, held) in list(self.streams.items()):
            while job == SINK and (data := core.read(stream)):
                held += data
            if job == ECHO:
                core.stream_write(stream, *sized(core.read(stream, core.stream_room(stream))))
            elif job == SOURCE:
                del held[: core.stream_write(stream, *sized(held[: core.stream_room(stream)]))]
            done = not held if job == SOURCE else job != IGNORE and core.stream_at_end(stream)
            if done or core.stream_error(stream):
                core.stream_close(stream)
                del self.streams[stream]
                if job == SINK:
                    self.sunk.append(bytes(held))


class PythonHost(Capability):
    name = "service"
    source = b""

    def on_start(self):
        self.sunk, terminal = [], self.kernel.terminal
        reader = TerminalReader()
        reader.on_text = terminal.put_chars
        terminal.push_reader(reader)

    @stream_minor(SINK)
    async def _sink(self, stream):
        self.sunk.append(await read_all(stream))

    @stream_minor(SOURCE)
    async def _source(self, stream):
        await write_all(stream, self.source)

    @minor(REVERSE)
    def _reverse(self, message):
        return message.data[::-1]


async def read_all(stream):
    parts = []
    while data := await stream.read():
        parts.append(data)
    return b"".join(parts)


async def write_all(stream, data):
    for at in range(0, len(data), PIECE):
        await stream.send(data[at : at + PIECE])
    stream.write_eof()


class Joined(Pair):
    """A Python workstation, and `service` on the native host or else on the Python one."""

    def __init__(self, folder, spec=None, *capabilities, native=True, core=None, **options):
        spec = spec or LineSpec()
        super().__init__(folder, *capabilities, spec=spec, **options)
        self._native = native
        self._core = {"seed": spec.seed, "baud": spec.baud or 4_000_000} | (core or {})
        self.screen = bytearray()
        self.shown = asyncio.Event()

    def start(self, system):
        if self._native and system is System.HOST:
            self.service = NativeHost(self.line.b(), **self._core)
            self._core["seed"] += 1
            self._tasks[system] = asyncio.ensure_future(self.service.run())
            return None
        node = super().start(system)
        if system is System.HOST:
            self.service = node.kernel.create_instance(PythonHost())
        else:
            reader = TerminalReader()
            reader.on_text = self._show
            node.kernel.terminal.push_reader(reader)
        return node

    def _show(self, text):
        self.screen += text
        self.shown.set()

    @property
    def mowse(self):
        return self.workstation.kernel.mowse

    def open(self, job):
        return self.mowse.open_stream("service", job)

    async def upload(self, data):
        with self.open(SINK) as stream:
            await write_all(stream, data)
            await stream.read()
        assert data in self.service.sunk

    async def download(self, data):
        self.service.source = data
        with self.open(SOURCE) as stream:
            assert await read_all(stream) == data

    async def echo(self, data):
        with self.open(ECHO) as stream:
            assert (await asyncio.gather(read_all(stream), write_all(stream, data)))[0] == data

    async def type(self, keys=b"k"):
        """Wait for their echo too."""
        self.screen.clear()
        self.workstation.kernel.terminal.put_chars(keys)
        while len(self.screen) < len(keys):
            self.shown.clear()
            await self.shown.wait()
        assert self.screen == keys


async def timed(work):
    began = asyncio.get_running_loop().time()
    await work
    return asyncio.get_running_loop().time() - began
