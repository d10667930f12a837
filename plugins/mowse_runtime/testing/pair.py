"""Two nodes joined by an emulated line, in one event loop."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from mowse import Capability, Event, MowseError, Notice, Pipe, System, hookimpl

from ..config.registry import Plugins
from ..config.toml import Config
from ..node.node import Node
from .noise import LineSpec
from .virtual import VirtualLine


class Pair:
    """`async with Pair(folder, MyCapability) as pair:` gives `pair.workstation` and `pair.host`.

    Each side has its own root and state under `folder`. `plugins` are modules with hooks, by
    name; `workstation` and `host` override the line's options, such as `allow`; `pipes` replace
    the emulated line. A capability that crashes fails the test, unless `faults` is cleared.
    """

    def __init__(
        self,
        folder: Path,
        *capabilities: type[Capability],
        plugins: Mapping[str, object] | None = None,
        config: str = "",
        spec: LineSpec | None = None,
        profile: str = "auto",
        workstation: Mapping[str, Any] | None = None,
        host: Mapping[str, Any] | None = None,
        pipes: tuple[Pipe, Pipe] | None = None,
    ) -> None:
        self.folder, self.line = folder, VirtualLine(spec)
        self.events: dict[System, list[Event]] = {system: [] for system in System}
        self._sources = {**(plugins or {}), "given": _plugin_of(capabilities)}
        self._config, self._pipes = config, pipes
        common = {"profile": profile, "baud": (spec or LineSpec()).baud or 4_000_000}
        self._options = {
            System.WORKSTATION: common | dict(workstation or {}),
            System.HOST: common | dict(host or {}),
        }
        self._seeds = itertools.count((spec or LineSpec()).seed * 1000)
        self._nodes: dict[System, Node] = {}
        self._tasks: dict[System, asyncio.Task[None]] = {}

    @property
    def workstation(self) -> Node:
        return self._nodes[System.WORKSTATION]

    @property
    def host(self) -> Node:
        return self._nodes[System.HOST]

    @property
    def notices(self) -> list[str]:
        """What the workstation's user has been told."""
        return [it.text for it in self.events[System.WORKSTATION] if isinstance(it, Notice)]

    def start(self, system: System) -> Node:
        """Start a side afresh, with the root and state that it had before."""
        root, state = (self.folder / f"{system.label}{end}" for end in ("", "-state"))
        for each in (root, state):
            each.mkdir(exist_ok=True)
        plugins = Plugins(Config(self._config), self._sources)
        for plugin in plugins.all:
            plugins.complete()
            assert plugin.state != "failed", f"{plugin.name}: {plugin.reason}"
        line = plugins.config.line("virtual:", {"root": str(root), **self._options[system]})
        node = Node(plugins, attrs.evolve(line, system=system), state=state, seed=next(self._seeds))
        node.runner.clock = asyncio.get_running_loop().time
        node.subscribe(self.events[system].append)
        pipe = (self._pipes or (self.line.a(), self.line.b()))[system is System.HOST]
        self._nodes[system] = node
        self._tasks[system] = asyncio.ensure_future(node.run(pipe, control=False))
        return node

    async def kill(self, system: System) -> None:
        """End a side without a word to the other."""
        self._tasks[system].cancel()
        await asyncio.wait([self._tasks[system]])

    async def ended(self, system: System) -> None:
        """Wait for a side to end by itself, and raise what it raised."""
        await asyncio.shield(self._tasks[system])

    async def attached(self) -> None:
        """Wait until both sides are ready, or raise what stopped one of them."""

        async def both() -> None:
            while not all(node.kernel.attached for node in self._nodes.values()):
                for node in self._nodes.values():
                    await node.wait_attached()

        ready = asyncio.ensure_future(both())
        done, _ = await asyncio.wait([ready, *self._tasks.values()], return_when="FIRST_COMPLETED")
        ready.cancel()
        for task in done:
            task.result()
        assert ready in done, "a node ended before the link was ready"

    async def __aenter__(self) -> Pair:
        for system in (System.WORKSTATION, System.HOST):
            self.start(system)
        try:
            await self.attached()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for system in self._tasks:
            await self.kill(system)
        for task in self._tasks.values():
            with contextlib.suppress(MowseError, asyncio.CancelledError):
                task.result()
        for node in self._nodes.values():
            if node.kernel.faults:
                raise node.kernel.faults[0]


def _plugin_of(capabilities: Iterable[type[Capability]]) -> object:
    @hookimpl
    def mowse_capabilities() -> Iterable[type[Capability]]:
        return capabilities

    module = types.ModuleType("given")
    vars(module)["mowse_capabilities"] = mowse_capabilities
    return module
