"""Requests, the encoding of items and results, and the routing of tasks."""

import asyncio

import pytest

from mowse import (
    Capability,
    CopyTask,
    Declined,
    ForwardTask,
    MowseError,
    NotAttached,
    Route,
    RunTask,
    System,
    UsageError,
    offer,
    operation,
)
from mowse_runtime import Node, read_request

COPY = {"sources": ["a"], "destination": ":"}
TASKS = [(CopyTask, COPY), (RunTask, {"argv": ["x"]}), (ForwardTask, {})]


@pytest.mark.parametrize(
    ("args", "error"),
    [
        (COPY | {"no_clober": True}, "no argument 'no_clober': did you mean no_clobber"),
        (COPY | {"no_clobber": "no"}, "no_clobber must be true or false, not 'no'"),
        (COPY | {"sources": "a"}, "sources must be a list, each item text"),
        (COPY | {"sources": ["a\0"]}, "with no NUL"),
        (COPY | {"timeout": True}, "timeout must be a number"),
        (COPY | {"destination": "b"}, "put a : before"),
        ({"sources": ["a"]}, "needs the argument 'destination'"),
    ],
)
def test_a_wrong_request_is_explained(args, error):
    with pytest.raises(UsageError, match=error):
        read_request(CopyTask, args)


def test_null_stands_for_the_default():
    assert read_request(CopyTask, COPY | {"cwd": None}) == CopyTask(sources=("a",), destination=":")


@pytest.mark.parametrize("name", ["status", "detach", "quit", "call", "order"])
async def test_a_built_in_operation_refuses_what_it_does_not_know(mowse_pair, name):
    async with mowse_pair() as pair:
        with pytest.raises(UsageError, match="no argument 'forse'"):
            await pair.workstation.invoke(name, {"forse": True})
        assert pair.workstation.ready


class Echo(Capability):
    name = "echo"

    @operation("echo")
    async def echo(self, call):
        await call.send(call.args.get("item", b""))
        return call.args.get("result")


@pytest.mark.parametrize(
    ("args", "error"),
    [
        ({"item": "text"}, "an item must be a dict or bytes, not str"),
        ({"item": {"data": b"x"}}, "an item must be plain JSON data"),
        ({"result": b"x"}, "echo failed: the result must be plain JSON data"),
    ],
)
async def test_what_the_socket_cannot_carry_fails_inside_the_node_too(mowse_pair, args, error):
    async with mowse_pair(Echo) as pair:
        with pytest.raises(MowseError, match=error):
            await pair.host.invoke("echo", args)
        pair.host.kernel.faults.clear()


async def test_items_and_results_arrive_as_json_makes_them(mowse_pair):
    async with mowse_pair(Echo) as pair:
        items, args = [], {"item": {1: (2,)}, "result": (3,)}
        assert await pair.host.invoke("echo", args, items.append) == [3]
        assert items == [{"1": [2]}]


class Worker(Capability):
    name = "worker"
    resident = True

    @offer(CopyTask, Route.BOOT_LOADER)
    @offer(RunTask, Route.BOOT_LOADER)
    async def by_loader(self, call, task):
        raise Declined("this is no boot loader")

    @offer(CopyTask, Route.SHELL)
    async def by_shell(self, call, task):
        async with Node.of(self).borrow_console():
            await asyncio.sleep(1)
        return "shell"

    @offer(CopyTask, Route.LINK)
    @offer(RunTask, Route.LINK)
    @offer(ForwardTask, Route.LINK)
    async def by_link(self, call, task):
        await asyncio.sleep(100)
        return "link"


def begin(node, task, args):
    notes = []
    work = node.invoke(task.operation, args, lambda item: notes.append(item["note"]))
    return asyncio.ensure_future(work), notes


async def test_a_plain_console_is_offered_to_each_route_and_used_in_turn(mowse_pair):
    async with mowse_pair(Worker) as pair:
        node = pair.workstation
        assert await node.invoke(CopyTask.operation, COPY) == "link"
        await node.detach()
        (first, quiet), (second, notes) = begin(node, CopyTask, COPY), begin(node, CopyTask, COPY)
        assert [await first, await second] == ["shell", "shell"]
        assert (quiet, notes) == (
            [],
            ["other work has the console too, so this takes turns with it"],
        )
        with pytest.raises(NotAttached, match="no boot loader"):
            await node.invoke(RunTask.operation, {"argv": ["x"]})


@pytest.mark.parametrize("side", System)
@pytest.mark.parametrize(("task", "args"), TASKS)
async def test_a_task_tells_of_a_stall_whenever_it_began(mowse_pair, side, task, args):
    async with mowse_pair(Worker) as pair:
        node = pair.host if side is System.HOST else pair.workstation
        early = begin(node, task, args)
        await asyncio.sleep(5)
        pair.line.cut()
        while not node.kernel.stalled:
            await node.next_event()
        late = begin(node, task, args)
        status = await node.invoke("status", {"wait": 1})
        assert status["attached"] and not status["ready"]
        assert early[1] == late[1] == [status["problem"]]
        pair.line.restore()
        assert (await node.invoke("status", {"wait": 60}))["ready"]
        for work, notes in (early, late):
            assert await work == "link"
            assert notes[1:] == ["the line is back; carrying on"]
