"""The requests of BFT's operations."""

from __future__ import annotations

from typing import Literal

from attrs import frozen

from mowse import UsageError
from mowse_runtime.files import check_path, own_path

from .jobs import Job

PRIORITIES = range(1, 5)


@frozen(kw_only=True)
class NoArguments:
    pass


@frozen(kw_only=True)
class SubmitRequest:
    direction: Literal["store", "fetch"]
    pairs: tuple[tuple[str, ...], ...]
    cwd: str = ""
    priority: int = 3
    ascii: bool = False
    notify: bool = False
    recursive: bool = False
    no_clobber: bool = False

    def __attrs_post_init__(self) -> None:
        if self.priority not in PRIORITIES:
            raise UsageError("the priority is 1 (first) to 4")
        if any(len(pair) != 2 for pair in self.pairs):
            raise UsageError("pairs is a list of [source, destination]")

    def jobs(self, root: str) -> list[Job]:
        """A missing destination is `===`: the same name, in the usual folder."""
        sending, jobs = self.direction == "store", []
        options = self.priority, self.ascii, self.notify, self.recursive, self.no_clobber
        for source, destination in self.pairs:
            paths = check_path(source), check_path(destination) or "==="
            here, there = paths if sending else paths[::-1]
            if here.startswith(":"):
                raise UsageError(
                    f"{here} should be on this side: swap store and fetch, or use ./{here}"
                )
            there = there.removeprefix(":") or ("===" if sending else "")
            jobs.append(Job(sending, own_path(self.cwd or root, here), there, *options))
        return jobs


@frozen(kw_only=True)
class ListRequest:
    failed: bool = False


@frozen(kw_only=True)
class CancelRequest:
    name: str
    kind: Literal["id", "entry", "path", "any"] = "any"
    cwd: str = ""

    def __attrs_post_init__(self) -> None:
        check_path(self.name)
        check_path(self.cwd)


@frozen(kw_only=True)
class RecoverRequest:
    adopt: bool = False
