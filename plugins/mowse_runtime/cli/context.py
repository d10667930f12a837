"""What a command gets as its click object."""

from __future__ import annotations

import functools
from collections.abc import Coroutine
from typing import Any, TypeVar

from ..config.registry import Plugins
from ..config.toml import Config

T = TypeVar("T")


class CommandContext:
    """Take it with `@click.pass_obj`. `--config` is already applied, wherever it stood."""

    def __init__(self, config_path: str | None = None) -> None:
        self.config_path = config_path

    @functools.cached_property
    def config(self) -> Config:
        return Config.load(self.config_path)

    @functools.cached_property
    def plugins(self) -> Plugins:
        return Plugins(self.config)

    @staticmethod
    def run(work: Coroutine[Any, Any, T]) -> T | None:
        """Run a coroutine. INT, TERM and HUP cancel it, so that it cleans up; then it is None."""
        import asyncio

        from ..system.signals import STOP_REQUESTS, watch_signal

        async def main() -> T | None:
            task = asyncio.ensure_future(work)
            for name in STOP_REQUESTS:
                watch_signal(name, task.cancel)
            await asyncio.wait([task])
            return None if task.cancelled() else task.result()

        return asyncio.run(main())
