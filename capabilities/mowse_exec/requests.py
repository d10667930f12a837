"""The arguments of EXEC's operations."""

from __future__ import annotations

import os
from typing import Any, Literal

from attrs import frozen

from mowse import UsageError


@frozen(kw_only=True)
class JobRequest:
    """`exec.start`. `log`, `cont` and `output` are relative to `cwd`."""

    text: Any  # checked below, since a `str` argument may not hold a NUL and a job may
    cwd: str
    name: str = "job"
    env: dict[str, Any] | None = None
    """By default, that of the process which runs the job."""
    log: str | None = None
    stop: bool = False
    cont: str | None = None
    output: str | None = None
    background: bool = False
    warned: tuple[str, ...] = ()
    """Warnings that the caller has shown, so that the job does not repeat them."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise UsageError("exec.start needs text as a string")

    def path(self, name: str | None) -> str | None:
        return name if name in (None, "-") else os.path.join(self.cwd, name or "")


@frozen(kw_only=True)
class JobChoice:
    """`exec.status` and `exec.follow`."""

    job: int | None = None


@frozen(kw_only=True)
class JobControl(JobChoice):
    """`exec.control`."""

    action: Literal["stop", "suspend", "resume"]
