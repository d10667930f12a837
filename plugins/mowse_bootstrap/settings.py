"""`[plugin.bootstrap]` in the config."""

from __future__ import annotations

from attrs import frozen

from mowse import setting


@frozen
class Settings:
    attach: bool = setting(
        False,
        "Start the host from the far prompt, sending it first if need be.",
        flag="--attach",
        commands=("connect",),
    )
    host: str = setting(
        "auto",
        "Which host to start there: python, native, or the first of them that can run.",
        flag="--host",
        commands=("connect",),
    )
    python: str = setting("", "The far side's Python, if it is not on the PATH there.")
    options: tuple[str, ...] = setting((), "More options for `mowse attach` there.")
    plugins: tuple[str, ...] = setting((), "More plugins to send, by name.")
    modules: tuple[str, ...] = setting((), "Pure-Python packages that those plugins import.")
    prompt: str = setting(
        "",
        "Take a line that ends with this text for a shell's prompt, whatever it looks like.",
        flag="--prompt",
        commands=("connect",),
    )
    wake: bool = setting(True, "Type a blank at a console that has shown nothing, to find a shell.")
