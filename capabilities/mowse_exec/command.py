"""`mowse exec`."""

from __future__ import annotations

import asyncio
import contextlib
import json
import os
import sys
import time
from collections.abc import Coroutine
from typing import Any

import attrs
import click

from mowse import MowseError, NotAttached, UsageError, printable
from mowse_runtime import AsyncClient, Client, CommandContext, session_options

from .console import TO_CONSOLE
from .job import Job
from .parameters import Parameters, parameters
from .plan import Plan
from .requests import JobRequest
from .script import Mistakes, read_job
from .terminal import Operator
from .utilities import Utility, gather

SESSION_GRACE = 5.0  # seconds that a job with INIT gives a session that is just starting
SESSION_POLL = 0.1
MAX_INPUT = 1 << 20
ACTIONS = {
    "status": "Show the session's jobs.",
    "follow": "Show a job's output, and wait for its exit status.",
    "suspend": "Suspend a job and its programs.",
    "resume": "Let a suspended or paused job go on.",
    "abort": "Stop a job, as the operator's STOP does.",
}


@click.command(
    params=[click.Option([f"--{name}"], is_flag=True, help=text) for name, text in ACTIONS.items()]
)
@click.argument("words", nargs=-1, metavar="[JOB] [LIST.FILE] [STOP.YES] [CONT.FILE]")
@click.option("--in", "source", metavar="FILE", help="The job file; - is standard input.")
@click.option("--list", "--log", "log", metavar="FILE", help="Log the commands; - is the screen.")
@click.option("--stop/--no-stop", default=None, help="End the job at its first failure.")
@click.option("--cont", metavar="FILE", help="A job file to run when this one has finished.")
@click.option("--output", metavar="FILE", help="Keep a copy of what the programs write.")
@click.option("--check", is_flag=True, help="Show what would run, and run nothing.")
@click.option("--background", is_flag=True, help="Leave the job to the session; print its number.")
@click.option("--json", "as_json", is_flag=True, help="With --status, print JSON.")
@session_options
@click.pass_obj
def exec_command(context: CommandContext, /, words: tuple[str, ...], **flags: Any) -> None:
    """Run a job file: commands for this machine (DRIVE 0) and the other (DRIVE 1).

    The exit status is 0 if every step succeeded. Type STOP, or Ctrl-C, to stop the job.
    --status, --follow, --suspend, --resume and --abort take a job's number in place of JOB.

    \b
    Example:
      mowse exec provision.job LIST.provision.log STOP.YES
      mowse exec provision.job --check
      mowse exec provision.job --background && mowse exec --status
    """
    chosen = [name for name, value in flags.items() if value not in (None, False)]
    if actions := [name for name in chosen if name in ACTIONS]:
        if set(chosen) - {actions[0], "session", "as_json"}:
            raise UsageError(f"--{actions[0]} goes with a job's number and --session only")
        sys.exit(_manage(actions[0], _number(words), flags["session"], flags["as_json"]))
    if flags["as_json"]:
        raise UsageError("--json goes with --status")
    stop = {None: None, True: "YES", False: "NO"}[flags["stop"]]
    named = {"IN": flags["source"], "LIST": flags["log"], "STOP": stop, "CONT": flags["cont"]}
    call = parameters(words, named)
    request = _request(call, flags["output"])
    utilities = gather(context.plugins, _say)
    try:
        plan = _plan(request, call, utilities)
    except Mistakes as mistakes:
        for mistake in mistakes.args[:-1]:
            _say(mistake)
        raise UsageError(mistakes.args[-1]) from None
    request = attrs.evolve(request, warned=tuple(plan.warnings), background=flags["background"])
    for warning in plan.warnings:
        _say(warning)
    if not plan.steps:
        _say(f"{request.name} has no commands")
    if flags["check"]:
        _show_plan(plan)
        return
    client = _session(flags["session"], plan, flags["background"])
    if client and flags["background"]:
        click.echo(client.invoke("exec.start", attrs.asdict(request))["job"])
        return
    keyboard = _keyboard(call.source in (None, "-"))
    scripted = plan.pauses and keyboard is not None and not os.isatty(keyboard)
    if client:
        sys.exit(_finish(_attend(client, "exec.start", attrs.asdict(request), keyboard, scripted)))
    sys.exit(_finish(_alone(request, utilities, keyboard, scripted)))


def _say(text: str) -> None:
    click.echo(f"mowse: {printable(text)}", err=True)


def _request(call: Parameters, output: str | None) -> JobRequest:
    if call.source is None and os.isatty(0):
        raise UsageError("name a job file, or give - and type the job: see mowse exec --help")
    if call.source is None or call.source == "-":
        name, text = "stdin", read_job("standard input", sys.stdin.buffer.read(MAX_INPUT + 1))
    else:
        name, text = call.source, read_job(call.source)
    return JobRequest(
        text=text,
        cwd=os.getcwd(),
        name=name,
        env=dict(os.environ),
        log=call.log,
        stop=call.stop,
        cont=call.cont,
        output=output,
    )


def _plan(request: JobRequest, call: Parameters, utilities: dict[str, Utility]) -> Plan:
    plan = Plan(request.cwd, utilities)
    plan.add(request.name, request.text)
    if call.cont:
        plan.add_file(call.cont)
    source = "/dev/stdin" if call.source in (None, "-") else call.source
    taken = [name for name in (source, call.cont, *plan.files) if name]
    for name in (request.log, request.output):
        if name and name not in TO_CONSOLE:
            if any(_same_file(name, other) for other in taken):
                raise UsageError(f"{name} is one of the job's own files: write to another")
            taken.append(name)
    return plan


def _same_file(one: str, other: str) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.isfile(one) and os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def _show_plan(plan: Plan) -> None:
    width = max((len(step.where) for step in plan.steps), default=0)
    for step in plan.steps:
        drive = "" if step.drive is None else f"drive {step.drive}"
        remark = f"  ! {step.remark} !" if step.remark else ""
        click.echo(printable(f"{step.where:{width}}  {drive:7}  {step.command}{remark}"))


def _session(name: str | None, plan: Plan, background: bool) -> Client | None:
    """The session to run the job in. A job that can do without one does, if none is found."""
    limit = time.monotonic() + (SESSION_GRACE if plan.waits else 0)
    while True:
        try:
            client = Client(name)
            client.invoke("exec.status")
        except MowseError as error:
            if not (name or plan.needs_link or background):
                return None
            if not isinstance(error, NotAttached) or time.monotonic() >= limit:
                why = "the job uses the other side" if plan.needs_link else "--background needs one"
                raise (error if name else type(error)(f"{error} ({why})")) from None
            time.sleep(SESSION_POLL)
        else:
            return client


def _keyboard(job_on_stdin: bool) -> int | None:
    if not job_on_stdin:
        return 0
    try:
        return os.open("/dev/tty", os.O_RDONLY)
    except OSError:
        return None


def _finish(work: Coroutine[Any, Any, str]) -> int:
    with contextlib.suppress(asyncio.CancelledError):
        return 0 if asyncio.run(work) == "succeeded" else 1
    return 1


async def _alone(
    request: JobRequest, utilities: dict[str, Utility], keyboard: int | None, scripted: bool
) -> str:
    job = Job(1, request, utilities)

    async def control(number: int, action: str) -> None:
        job.control(action)

    operator = Operator(control, keyboard, scripted=scripted)
    script = await job.prepare()
    with operator.attending():
        await operator.show({"job": job.number})
        running = asyncio.ensure_future(job.run(script))
        try:
            await job.console.journal.follow(operator.show)
        except MowseError:
            if not job.outcome:
                job.control("stop")
            await running
            raise
    return job.outcome


async def _attend(
    client: Client, operation: str, args: dict[str, Any], keyboard: int | None, scripted: bool
) -> str:
    session = AsyncClient(client.path)

    async def control(number: int, action: str) -> None:
        await session.invoke("exec.control", {"job": number, "action": action})

    operator = Operator(control, keyboard, scripted=scripted, owns=operation == "exec.start")
    with operator.attending():
        async with session.start(operation, args) as call:
            async for item in call:
                await operator.show(item)
    return str(call.result["state"])


def _number(words: tuple[str, ...]) -> int | None:
    if len(words) > 1 or (words and not (words[0].isdecimal() and len(words[0]) < 10)):
        raise UsageError("give one job's number, as `mowse exec --status` shows it")
    return int(words[0]) if words else None


def _manage(action: str, number: int | None, session: str | None, as_json: bool) -> int:
    client = Client(session)
    if action == "follow":
        keyboard = 0 if os.isatty(0) else None
        return _finish(_attend(client, "exec.follow", {"job": number}, keyboard, False))
    if action != "status":
        word = "stop" if action == "abort" else action
        number = client.invoke("exec.control", {"job": number, "action": word})["job"]
        if action == "abort":
            client.invoke("exec.follow", {"job": number})  # until it has tidied up
    jobs = client.invoke("exec.status", {"job": number})
    if as_json:
        click.echo(json.dumps(jobs, indent=2))
    else:
        click.echo("\n".join(map(_row, jobs)) or "no jobs")
    return 0


def _row(job: dict[str, Any]) -> str:
    remarks = [job["doing"], f"{job['failures']} failed" if job["failures"] else ""]
    row = f"{job['job']:3}  {job['state']:9}  {job['where'] or job['name']}  {job['command']}"
    return row.rstrip() + "".join(f"  ({text})" for text in remarks if text)
