"""A shell, copies both ways, commands and a forward at once, boosted, with noise and cuts (Linux).

The workstation is killed in the first half and the board reboots in the second, so that each side
is also watched for growth through half of the run. Only work that these overlap may fail.
"""

from __future__ import annotations

import collections
import contextlib
import hashlib
import itertools
import json
import os
import random
import socket
import socketserver
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

import click

from mowse_runtime.testing import LineSpec, Rig, wait_for

from .board import Board
from .responsiveness import memory_mb

PATIENCE, SETTLING = 120, 3  # seconds
WIRE = LineSpec(baud=115200, top_baud=460800, ber=2e-5, drop=5e-6)
ATTACH_KEYS = b"\x14a"


class Interrupted(Exception):
    """Work that ended without a result, which only a kill excuses."""


class Echo(socketserver.BaseRequestHandler):
    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # a kill resets it
            while data := self.request.recv(65536):
                self.request.sendall(data)


class Soak:
    def __init__(self, rig: Rig, host: str) -> None:
        self.rig, self.line = rig, rig.line(WIRE, lifetime=1e5)
        self.board = Board(rig, self.line)
        rig.cleanup.callback(self.board.power_off)
        self.options = ["--allow", "read,write", "--boost", "auto", "--attach", "--host", host]
        self.keyboard, self.terminal = os.openpty()
        self.shown = b""  # the latest
        self.server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Echo)
        self.server.daemon_threads = True
        for work in (self.server.serve_forever, self.watch_screen):
            threading.Thread(target=work, daemon=True).start()
        self.up, self.over = threading.Event(), False
        self.kills = 0
        self.working: set[object] = set()
        self.pids: dict[str, int] = {}
        self.counts: collections.Counter[str] = collections.Counter()
        self.faults = 0

    def fault(self, text: str) -> None:
        self.faults += 1
        click.echo(f"{time.strftime('%X')} {text}")

    def watch_screen(self) -> None:
        while data := os.read(self.keyboard, 65536):
            self.shown = self.shown[-65536:] + data

    def connect(self) -> None:
        argv = ["mowse", "connect", self.line.a, *self.options]
        self.workstation = self.rig.spawn(argv, stdin=self.terminal, stdout=self.terminal)

    def await_host(self) -> None:
        try:
            self.pids["workstation"] = self.rig.status(wait=PATIENCE - 10)["pid"]
        except AssertionError as error:
            raise SystemExit(f"no host came: {error}\n{self.shown[-2000:]!r}") from None
        status = self.rig.mowse("run", "--", "mowse", "status", "--json").stdout
        self.pids["host"] = json.loads(status)["pid"]
        self.up.set()

    def kill(self, side: str) -> None:
        self.up.clear()
        self.kills += 1
        if side == "workstation":
            self.workstation.kill()
            self.workstation.wait()
            self.connect()
        else:
            self.reboot()
        self.await_host()
        self.kills += 1

    def reboot(self) -> None:
        self.shown = b""
        if typed := self.board.reboot():
            self.fault(f"the boot loader was sent {typed[:60]!r}")
        if b"stop autoboot" not in self.shown:
            self.counts["countdowns not seen whole"] += 1  # the line's noise can do that
        os.write(self.keyboard, ATTACH_KEYS)

    def repeat(self, work: Callable[[random.Random], None]) -> None:
        rng = random.Random(work.__name__)
        while self.up.wait() and not self.over:
            kills = self.kills
            self.working.add(work)
            try:
                work(rng)
                self.counts[work.__name__] += 1
            except (Interrupted, OSError) as error:
                self.counts["interrupted"] += 1
                if kills == self.kills and kills % 2 == 0:
                    self.fault(f"{work.__name__} failed with no kill: {error}")
            except Exception as error:
                self.fault(f"{work.__name__}: {error!r}")
            self.working.remove(work)

    def shell(self, rng: random.Random) -> None:
        number, kills = rng.randrange(10**9), self.kills
        os.write(self.keyboard, b"\x15echo =$((%d+1))=\r" % number)
        limit = time.monotonic() + PATIENCE
        while b"=%d=" % (number + 1) not in self.shown:
            if time.monotonic() > limit or kills != self.kills:
                raise Interrupted("no answer")
            time.sleep(0.05)
        time.sleep(0.3)

    def _copy(self, rng: random.Random, source: str, target: str) -> None:
        data, name = rng.randbytes(rng.randrange(300_000)), f"{source}-{rng.randrange(10**9)}"
        (self.rig.root(source) / name).write_bytes(data)
        side = rng.choice((source, target))
        paths = (name, ":") if side == source else (f":{name}", ".")
        there = ("run", "--", "mowse") if side == "host" else ()
        done = self.rig.mowse(*there, "cp", *paths, check=False, timeout=PATIENCE)
        copy = self.rig.root(target) / name
        if done.returncode == 0 or copy.exists():
            assert copy.read_bytes() == data, f"{name} is wrong"
        if done.returncode:
            raise Interrupted(done.stderr)
        copy.unlink()
        (self.rig.root(source) / name).unlink()

    def upload(self, rng: random.Random) -> None:
        self._copy(rng, "workstation", "host")

    def download(self, rng: random.Random) -> None:
        self._copy(rng, "host", "workstation")

    def queued(self, rng: random.Random) -> None:
        """A queued file must arrive whatever is killed."""
        data, name = rng.randbytes(rng.randrange(300_000)), f"queued-{rng.randrange(10**9)}"
        source, copy = self.rig.root() / name, self.rig.root("host") / name
        source.write_bytes(data)
        if (done := self.rig.mowse("bft", "store", name, check=False)).returncode:
            raise Interrupted(done.stderr)
        try:
            wait_for(copy.exists, PATIENCE)
        except TimeoutError:
            raise AssertionError(f"{name} was lost") from None
        assert copy.read_bytes() == data, f"{name} is wrong"

    def command(self, rng: random.Random) -> None:
        data = rng.randbytes(rng.randrange(60_000))
        options = {"input": data, "text": False, "check": False, "timeout": PATIENCE}
        done = self.rig.mowse("run", "--", "sha256sum", **options)
        if done.returncode:
            raise Interrupted(done.stderr)
        assert done.stdout.split()[0].decode() == hashlib.sha256(data).hexdigest()

    def forward(self, rng: random.Random) -> None:
        with socket.create_server(("127.0.0.1", 0)) as spare:
            near = spare.getsockname()
        spec = f"{near[1]}:127.0.0.1:{self.server.server_address[1]}"
        options = {"env": self.rig.env(), "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(["mowse", "forward", "-L", spec], **options) as forwarder:
            try:
                forwarder.stdout.readline()
                for _ in range(5):
                    data = rng.randbytes(rng.randrange(1, 40_000))
                    with socket.create_connection(near, PATIENCE) as client:
                        client.sendall(data)
                        client.shutdown(socket.SHUT_WR)
                        echoed = b"".join(iter(lambda: client.recv(65536), b""))
                    assert data.startswith(echoed), "the forward changed the bytes"
                    if echoed != data:
                        raise Interrupted("cut short")
            finally:
                forwarder.terminate()

    def footprint(self, side: str) -> tuple[float, int, int]:
        """Megabytes, descriptors and children."""
        pid = self.pids[side]
        children = " ".join(it.read_text() for it in Path(f"/proc/{pid}/task").glob("*/children"))
        return memory_mb(pid, "VmRSS"), len(os.listdir(f"/proc/{pid}/fd")), len(children.split())

    def at_rest(self, side: str) -> tuple[float, int, int]:
        """The footprint with no work under way, since work holds descriptors and children."""
        self.up.clear()
        wait_for(lambda: not self.working, 2 * PATIENCE)
        time.sleep(SETTLING)
        found = self.footprint(side)
        self.up.set()
        return found

    def disturb(self, victim: str, seconds: float, rng: random.Random) -> None:
        end = time.monotonic() + seconds
        for tick in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()):
            time.sleep(1)
            self.counts["seconds boosted"] += self.line.baud(self.line.a) > WIRE.baud
            if tick % 75 == 20:
                self.kill(victim)
                self.counts["reboots" if victim == "host" else "kills"] += 1
            elif tick % 25 == 10:
                self.line.cut()
                time.sleep(rng.uniform(0.1, 9))
                self.line.restore()
                self.counts["cuts"] += 1

    def half(self, victim: str, survivor: str, seconds: float) -> None:
        rng = random.Random(victim)
        self.disturb(victim, seconds / 3, rng)
        early = self.at_rest(survivor)
        self.disturb(victim, 2 * seconds / 3, rng)
        late = self.at_rest(survivor)
        click.echo(f"{survivor}: MB, descriptors, children at rest: {early} early, {late} late")
        if late[0] > early[0] + 3 or late[1] > early[1] + 2 or late[2] > early[2]:
            self.fault(f"the {survivor} grew")


@click.command()
@click.option("--minutes", default=20.0)
@click.option("--host", type=click.Choice(["native", "python"]), default="native")
def main(minutes: float, host: str) -> None:
    """Run the soak, and exit 1 if anything was wrong, lost or leaked."""
    with Rig() as rig:
        config = rig.folder / "config.toml"
        config.write_text('[plugin.native]\ncompiler = "cc"\n')
        rig.extra_env["MOWSE_CONFIG"] = str(config)
        soak = Soak(rig, host)
        soak.connect()
        soak.await_host()
        jobs = (soak.shell, soak.upload, soak.download, soak.queued, soak.command, soak.forward)
        workers = [threading.Thread(target=soak.repeat, args=(job,), daemon=True) for job in jobs]
        for worker in workers:
            worker.start()
        soak.half("workstation", "host", 30 * minutes)
        soak.half("host", "workstation", 30 * minutes)
        soak.over = True
        for worker in workers:
            worker.join()
        if not soak.counts["seconds boosted"]:
            soak.fault("the line was never boosted")
        click.echo(dict(soak.counts))
        click.echo(f"{soak.faults} faults" if soak.faults else "nothing was wrong, lost or leaked")
        raise SystemExit(bool(soak.faults))


if __name__ == "__main__":
    main()
