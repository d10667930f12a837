"""Real machines in QEMU, a Linux board and U-Boot, at the far end of an emulated cable."""

import contextlib
import json
import os
import select
import shlex
import socket
import subprocess
import threading
import time
from pathlib import Path

from mowse_runtime.testing import LineSpec, wait_for
from tests.support import ROOT

CACHE = Path(os.environ.get("MOWSE_BOARDS") or ROOT / "build" / "boards")
U_BOOT = Path("/usr/lib/u-boot/qemu_arm/u-boot.bin")
PC_U_BOOT = Path("/usr/lib/u-boot/qemu-x86_64/u-boot.rom")
BOOT_TIME = 300  # an emulated CPU, on a busy machine
RESET_TIME = 1.0  # from a reset until the boot loader's banner
PROMPT = b"root@board:~# "


def linux(image, *parameters):
    """The QEMU command for a board. It ends when the board resets."""
    subprocess.run([Path(__file__).with_name("build.sh"), CACHE, image], check=True)
    return [
        *("qemu-system-x86_64", "-m", "384", "-vga", "none", "-no-reboot"),
        *("-kernel", CACHE / "vmlinuz", "-initrd", CACHE / f"{image}.cpio"),
        *("-append", " ".join(("console=ttyS0,115200", *parameters))),
    ]


def u_boot():
    return ["qemu-system-arm", "-M", "virt", "-m", "128", "-bios", U_BOOT]


def pc_u_boot():
    """With a 16550. The ARM one hangs when it is told to change its PL011's speed."""
    return ["qemu-system-x86_64", "-m", "128", "-vga", "none", "-bios", PC_U_BOOT]


class Machine:
    """One QEMU process, held at its first instruction until `start`.

    `console` is its first serial port. `button` is its second, by which a test sets things off.
    """

    def __init__(self, command, saved=None):
        self.console, serial = socket.socketpair()
        self.button, spare = socket.socketpair()
        monitor, controlled = socket.socketpair()
        options = [
            *("-nic", "none", "-display", "none", "-accel", "tcg,tb-size=64", "-S"),
            *("-chardev", f"socket,id=uart,fd={serial.fileno()}", "-serial", "chardev:uart"),
            *("-chardev", f"socket,id=spare,fd={spare.fileno()}", "-serial", "chardev:spare"),
            *("-chardev", f"socket,id=qmp,fd={controlled.fileno()}", "-mon", "qmp,mode=control"),
            *(("-incoming", f"exec:cat {shlex.quote(str(saved))}") if saved else ()),
        ]
        with serial, spare, controlled, monitor:
            self._process = subprocess.Popen(
                [*command, *options],
                stdin=subprocess.DEVNULL,
                pass_fds=(serial.fileno(), spare.fileno(), controlled.fileno()),
            )
            monitor.settimeout(BOOT_TIME)
            self._monitor = monitor.makefile("rw")
        self._order("qmp_capabilities")
        wait_for(lambda: self._order("query-status")["status"] != "inmigrate", BOOT_TIME)

    def _order(self, name, **arguments):
        print(json.dumps({"execute": name, "arguments": arguments}), file=self._monitor, flush=True)
        for answer in map(json.loads, self._monitor):
            assert "error" not in answer, answer
            if "return" in answer:
                return answer["return"]
        raise AssertionError("QEMU has ended")

    def start(self):
        self._order("cont")

    def save(self, path):
        """Keep the machine's whole state, so that tests need not each boot it."""
        self._order("stop")
        self._order("migrate-set-parameters", **{"max-bandwidth": 1 << 40})
        self._order("migrate", uri=f"exec:cat >{shlex.quote(str(path))}")
        wait_for(lambda: self._order("query-migrate").get("status") == "completed", BOOT_TIME)

    def close(self):
        self._process.kill()
        self._process.wait()
        self.console.close()
        self.button.close()
        with contextlib.suppress(OSError):
            self._monitor.close()


class Board:
    """Runs each machine in turn on one cable, as a board does that resets into its boot loader.

    `port` is the workstation's end. `printed` and `typed` hold, for each machine, every byte
    that it sent and that reached it.
    """

    def __init__(self, rig, *machines, spec=None):
        self.machines = machines
        for machine in machines:
            rig.cleanup.callback(machine.close)
        self.line = rig.line(spec or LineSpec(), lifetime=3 * BOOT_TIME)
        self.port = self.line.a
        self.printed = [bytearray() for _ in machines]
        self.typed = [bytearray() for _ in machines]
        self._uart = os.open(self.line.b, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        self._off = threading.Event()
        self._relay = threading.Thread(target=self._run, daemon=True)
        rig.cleanup.callback(self._power_off)

    def power_on(self, banner=b""):
        os.write(self._uart, banner)
        self._relay.start()
        return self

    def _power_off(self):
        self._off.set()
        if self._relay.is_alive():
            self._relay.join()
        os.close(self._uart)

    def _run(self):
        for index, machine in enumerate(self.machines):
            self._lose_input(RESET_TIME if index else 0)
            if self._off.is_set():
                return
            machine.start()
            with contextlib.suppress(ConnectionError):
                self._carry(machine.console, self.printed[index], self.typed[index])

    def _lose_input(self, seconds):
        limit = time.monotonic() + seconds
        while select.select([self._uart], [], [], max(0, limit - time.monotonic()))[0]:
            os.read(self._uart, 4096)

    def _carry(self, console, printed, typed):
        """Until the machine ends. Neither direction may hold up the other."""
        outward = inward = b""
        while not self._off.is_set():
            readers = [end for end, held in ((console, outward), (self._uart, inward)) if not held]
            writers = [end for end, held in ((self._uart, outward), (console, inward)) if held]
            readable, writable, _ = select.select(readers, writers, [], 0.1)
            if console in readable:
                if not (outward := console.recv(4096)):
                    return
                printed += outward
            if self._uart in readable:
                inward = os.read(self._uart, 4096)
                typed += inward
            if self._uart in writable:
                outward = outward[os.write(self._uart, outward) :]
            if console in writable:
                with contextlib.suppress(BrokenPipeError):  # its last output is still to be read
                    inward = inward[console.send(inward) :]


def logged_in(image, *parameters):
    """The command for a board, and its saved state at a root prompt, made on first use."""
    command = linux(image, *parameters)
    saved = CACHE / "+".join((image, *parameters, "state"))
    if not saved.exists():
        with contextlib.closing(Machine(command)) as machine:
            machine.start()
            machine.console.settimeout(BOOT_TIME)
            for awaited, keys in ((b"login: ", b"root\r"), (b"word: ", b"board\r"), (PROMPT, b"")):
                heard = b""
                while awaited not in heard:
                    heard += (more := machine.console.recv(4096))
                    assert more, f"the board ended after {heard[-500:]!r}"
                machine.console.sendall(keys)
            unfinished = saved.with_name(f"{saved.name}.{os.getpid()}")
            machine.save(unfinished)
        unfinished.rename(saved)
    return command, saved
