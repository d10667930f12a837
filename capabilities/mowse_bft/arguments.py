"""The arguments of BFT's operations, checked."""

from __future__ import annotations

import os
from typing import Any

from mowse import CopyTask, UsageError

from . import wire
from .jobs import Job
from .wire import Option, Request


def check_path(path: object) -> str:
    if not isinstance(path, str) or "\0" in path:
        raise UsageError("a path must be text without a NUL")
    try:
        if len(os.fsencode(path)) > wire.MAX_PATH:
            raise UsageError(f"a path holds at most {wire.MAX_PATH} bytes: {path[:60]}...")
    except UnicodeError:
        raise UsageError(f"{path!a} cannot be a file's name") from None
    return path


def own_path(cwd: str, path: str) -> str:
    if not path:
        raise UsageError("a path on this side is empty: use . for the current folder")
    return check_path(os.path.join(cwd, path))


def of_copy(task: CopyTask, root: str) -> tuple[bool, Request]:
    """Return whether this side sends, and the request with this side's paths made absolute."""
    sources = [check_path(path) for path in task.sources]
    destination, cwd = check_path(task.destination), check_path(task.cwd or root)
    options = Option.MANY if len(sources) > 1 else Option(0)
    if task.recursive:
        options |= Option.RECURSIVE
    if task.no_clobber:
        options |= Option.NO_CLOBBER
    if task.sending:
        return True, Request(options, destination[1:], tuple(own_path(cwd, it) for it in sources))
    request = Request(options, own_path(cwd, destination), tuple(it[1:] for it in sources))
    if len(request.encode()) > wire.MAX_RECORD:
        raise UsageError("the sources' names add up to over 1 MiB: use a star name, or -r")
    return False, request


def of_submit(args: dict[str, Any], root: str) -> list[Job]:
    """A job for each pair. A missing destination is `===`: the same name, in the usual folder."""
    cwd, priority = check_path(args.get("cwd") or root), args.get("priority", 3)
    if args["direction"] not in ("store", "fetch"):
        raise UsageError("the direction is store or fetch")
    if type(priority) is not int or not 1 <= priority <= 4:
        raise UsageError("the priority is 1 (first) to 4")
    if not isinstance(args["pairs"], list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in args["pairs"]
    ):
        raise UsageError("pairs is a list of [source, destination]")
    sending, jobs = args["direction"] == "store", []
    flags = (bool(args.get(key)) for key in ("ascii", "notify", "recursive", "no_clobber"))
    text, notify, recursive, no_clobber = flags
    for source, destination in args["pairs"]:
        paths = check_path(source), check_path(destination) or "==="
        here, there = paths if sending else paths[::-1]
        if here.startswith(":"):
            raise UsageError(
                f"{here} should be on this side: swap store and fetch, or use ./{here}"
            )
        there = there.removeprefix(":") or ("===" if sending else "")
        job = Job(sending, own_path(cwd, here), there, priority, text, notify)
        jobs.append(job._replace(recursive=recursive, no_clobber=no_clobber))
    return jobs


def of_cancel(args: dict[str, Any], root: str) -> tuple[str, str, str]:
    if (kind := args.get("kind", "any")) not in ("id", "entry", "path", "any"):
        raise UsageError("the kind is id, entry, path or any")
    return kind, check_path(args["name"]), check_path(args.get("cwd") or root)
