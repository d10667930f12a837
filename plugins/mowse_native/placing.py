"""Putting the host on a board: which processor, which folder, and whether it is there already."""

from __future__ import annotations

import hashlib
import shlex

from mowse import printable
from mowse_bootstrap import BareShell, Failed, Placed, Unsuitable, quoted, send_blocks
from mowse_runtime import Node

from . import builds, compilers, cpus
from .builds import Build
from .compilers import CannotBuild
from .cpus import CPUS, OTHER, Cpu
from .packing import Packed, pack
from .settings import Settings

PROGRAMS = "/proc/self/exe /bin/sh /system/bin/sh"
SPARE_FOLDERS = ("/var/tmp", "/tmp", "/dev/shm", "/run", "/data/local/tmp")
SUMS = {"sha256sum": "sha256", "md5sum": "md5"}
LOADER_GREETING = "mowse loader"

# What is in the folder will be run, perhaps by root, and anyone may have made one in /tmp.
# posh has no -O of its own.
IS_PRIVATE = (
    """_o(){ { [ -O "$1" ]||sh -c '[ -O "$0" ]' "$1";}&&"""
    'case $(ls -ld "$1"||stat -c %A "$1") in(d????-??-?*);;(*)false;esac;} 2>/dev/null'
)


def advice(node: Node, shell: BareShell) -> str:
    if "linux" not in shell.tools:
        return ""
    text = "a host is faster and leaves the shell free, and it needs no Python there: "
    if node.settings(Settings).compiler or builds.prebuilt_folder() or compilers.find_ziglang():
        return f"{text}Ctrl-T a or `mowse connect --attach` starts one"
    return f"{text}get mowse[native] with `{compilers.install_command()}`, then Ctrl-T a starts one"


async def place(node: Node, shell: BareShell) -> Placed:
    settings = node.settings(Settings)
    cpu = await _find_cpu(shell, settings)

    def tell(step: str) -> None:
        shell.step(f"building the native host for {cpu.name}, this once: {step}")

    try:
        build = await builds.obtain(cpu, settings.compiler, tell)
        return await _Delivery(node, shell, cpu, build, _places(settings)).place()
    except CannotBuild as error:
        raise Unsuitable(str(error)) from None
    except Failed as error:
        raise Unsuitable(f"the native host cannot be put there: {error}") from None


async def _find_cpu(shell: BareShell, settings: Settings) -> Cpu:
    system, _, machine = (await shell.ask("uname -sm 2>/dev/null;:")).partition(" ")
    if system not in ("Linux", ""):
        raise Unsuitable(f"the native host is for Linux, and that is {printable(system, 40)}")
    cpu = cpus.identify(await _program_header(shell), machine)
    if not cpu and not settings.compiler:
        raise Unsuitable(
            f"the native host has no build for that processor ({printable(machine, 40) or '?'}), "
            f"only for {', '.join(CPUS)}: set `compiler` in [plugin.native] to one for the board"
        )
    return cpu or OTHER


async def _program_header(shell: BareShell) -> bytes:
    """With no tool to read bytes, the shell itself can read those before the first NUL."""
    size = cpus.HEADER_SIZE
    if shell.encodes and "head" in shell.tools:
        reader = f"head -c {size} $_f"
    elif shell.encodes and "dd" in shell.tools:
        reader = f"dd bs={size} count=1 if=$_f"
    else:
        reader = '{ read -r _l;printf %.6s "$_l";}<$_f'
    return await shell.fetch(f"for _f in {PROGRAMS};do [ -r $_f ]&&{reader}&&break;done")


def _places(settings: Settings) -> str:
    """A command that makes them the shell's arguments, the best first."""
    if settings.folder:
        return f"set -- {quoted(settings.folder)}"
    return (
        f'set -- {" ".join(SPARE_FOLDERS)};[ "$TMPDIR" ]&&set -- "$TMPDIR";'
        '_u=$(id -u 2>/dev/null);for _p do shift;[ -d "$_p" ]&&set -- "$@" "$_p/mowse-cache-$_u";'
        'done;set -- "${XDG_CACHE_HOME:-${HOME%/}/.cache}/mowse" "$@"'
    )


class _Delivery:
    def __init__(self, node: Node, shell: BareShell, cpu: Cpu, build: Build, places: str) -> None:
        self._node, self._shell, self._cpu, self._build = node, shell, cpu, build
        self._places = places
        self._name = f"native-{hashlib.sha256(build.host).hexdigest()[:16]}"

    async def place(self) -> Placed:
        kept, places = await self._survey()
        if kept:
            return Placed("cached", f"{kept}/{self._name}/bin")
        if missing := sorted({"mkdir", "chmod", "mv", "rm"} - self._shell.tools):
            raise Failed(f"that needs {' and '.join(missing)} on the PATH")
        packed, reasons = await self._node.offload(pack, self._build.host), []
        for place in places:
            try:
                await self._send_to(shlex.quote(place), packed)
            except Failed as error:
                reasons.append(f"{printable(place)} ({error})")
            else:
                return Placed("sent", f"{place}/{self._name}/bin")
        room = len(self._build.host) + len(self._build.loader)
        raise Failed(
            f"it needs {room // 1000 + 1} kB in a folder from which programs may run, and these "
            f"will not do: {', '.join(reasons)}; mount a tmpfs, or set `folder` in [plugin.native]"
        )

    async def _survey(self) -> tuple[str, list[str]]:
        """The place that has a sound copy, if one has, and all the places."""
        shell, sound = self._shell, "false"
        if tool := next((tool for tool in SUMS if tool in shell.tools), None):
            digest = hashlib.new(SUMS[tool], self._build.host, usedforsecurity=False).hexdigest()
            sound = (
                f'_f=$_p/{self._name}/bin/mowse;_o "$_p"&&[ -f "$_f" ]&&'
                f'case $({tool} <"$_f") in({digest}*)"$_f" --help>/dev/null;;(*)false;esac'
            )
        await shell.do(IS_PRIVATE)
        listing = await shell.fetch(
            f"{self._places};for _p do case $_p in(/*);;(*)_p=$PWD/$_p;esac;"
            f"{sound}&&printf +;printf '%s\\n' \"$_p\";done"
        )
        places = listing.decode(errors="surrogateescape").splitlines()
        return next((place[1:] for place in places if place.startswith("+")), ""), places

    async def _send_to(self, place: str, packed: Packed) -> None:
        """Raises Failed if another place may do, and Unsuitable if none will."""
        shell = self._shell
        await shell.do(f"_d={place}/{self._name}")
        # Older versions go first: on a small flash, theirs may be the only room.
        await shell.ask(
            f"umask 77;mkdir -p {place}||exit;_o {place}||"
            "{ echo it is open to others, or not yours;exit 1;};"
            f'set +f;rm -rf {place}/native-{"?" * 16};mkdir -p "$_d/bin"'
        )
        async with shell.tidied_by('rm -f "$_d/l" "$_d/new";[ -f "$_d/bin/mowse" ]||rm -rf "$_d"'):
            await shell.ask(
                'echo >"$_d/l"&&chmod 700 "$_d/l"||exit;'
                '"$_d/l"||{ echo ": it is mounted noexec";exit 1;};:>"$_d/l"'
            )
            await self._send_loader()
            take = f'"$_d/l" "$_d/new" {packed.arguments}'
            await send_blocks(self._node, shell, take, packed.data, "the native host")
            await shell.ask('mv "$_d/new" "$_d/bin/mowse"')

    async def _send_loader(self) -> None:
        shell, loader = self._shell, self._build.loader
        shell.step(f"starting the host: sending a loader for {self._cpu.name}")
        for at in range(0, len(loader), shell.block):
            await shell.store(loader[at : at + shell.block], '>>"$_d/l"')
        # Some shells take a program that the kernel refuses for a script, so it runs in its folder.
        said = await shell.ask('cd "$_d"&&./l;:')
        if said != LOADER_GREETING:
            raise Unsuitable(
                f"the native host for {self._cpu.name} does not run there "
                f"({printable(said, 200) or 'it said nothing'}): "
                "set `compiler` in [plugin.native] to one for the board"
            )
