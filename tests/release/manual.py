"""Makes the man page, docs/mowse.1, from the commands: `python -m tests.release.manual`."""

import inspect
import re

import click

import mowse
from mowse_runtime import CommandContext, Config
from mowse_runtime.cli.group import group
from tests.matrix.combinations import BUNDLED
from tests.support import ROOT

PATH = ROOT / "docs/mowse.1"
EVERYWHERE = "--config"
ENDING = {
    "EXIT STATUS": "0 for done, 1 for failed and 2 for misused. mowse run passes on its command's.",
    "SEE ALSO": "The docs folder of mowse's source is the full manual. Start with guide.md. "
    "config.md has the config file, the environment variables and the folders that mowse uses.",
}


def commands():
    """A click context for `mowse` and for each bundled command below it, in order."""
    shared = CommandContext()
    shared.config = Config(f"[plugins]\nenable = {list(BUNDLED)}")
    return list(_walk(click.Context(group, info_name="mowse", obj=shared)))


def _walk(context):
    yield context
    if isinstance(context.command, click.Group):
        for name in context.command.list_commands(context):
            command = context.command.get_command(context, name)
            if not command.hidden:
                yield from _walk(click.Context(command, context, name))


def escaped(text):
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", "")
    return re.sub(r"(?m)^\.", r"\\&.", text)


def prose(text):
    for paragraph in inspect.cleandoc(text).split("\n\n"):
        if paragraph.startswith("\b\n"):  # click's mark for lines to keep as they are
            yield from (".PP", ".EX", escaped(paragraph[2:]), ".EE")
        else:
            yield from (".PP", escaped(paragraph))


def value_of(option):
    """Click's own wording of this differs between its versions."""
    if option.is_flag:
        return ""
    return option.metavar or "|".join(getattr(option.type, "choices", ())) or "VALUE"


def options(context):
    for option in context.command.params:
        is_shared = EVERYWHERE in option.opts and context.parent
        if isinstance(option, click.Option) and not option.hidden and not is_shared:
            flags = escaped(", ".join([*option.opts, *option.secondary_opts]))
            yield from (".TP", rf"\fB{flags}\fR {escaped(value_of(option))}".rstrip())
            yield escaped(option.help)


def usage(context):
    words = ["[OPTIONS]"]
    for argument in context.command.params:
        if isinstance(argument, click.Argument):
            name = argument.name.upper() if argument.required else f"[{argument.name.upper()}]"
            choices = "|".join(getattr(argument.type, "choices", ()))
            words.append(
                argument.metavar or choices or name + ("..." if argument.nargs < 0 else "")
            )
    if isinstance(context.command, click.Group):
        words.append("COMMAND ...")
    return rf"\fB{escaped(context.command_path)}\fR {escaped(' '.join(words))}"


def page():
    top, *others = commands()
    summary, _, description = top.command.help.partition(".\n\n")
    lines = ['.\\" Made by `python -m tests.release.manual`. Do not edit.']
    lines += [f'.TH MOWSE 1 "" "mowse {mowse.__version__}" "User Commands"', ".nh", ".ad l"]
    lines += [".SH NAME", rf"mowse \- {escaped(summary[0].lower() + summary[1:])}"]
    lines += [".SH SYNOPSIS", usage(top), *prose("\n" + description)]
    lines += [
        ".SH OPTIONS",
        escaped(f"Every command takes {EVERYWHERE} and --help."),
        *options(top),
    ]
    lines.append(".SH COMMANDS")
    for context in others:
        lines += [f".SS {escaped(context.command_path)}", usage(context)]
        lines += [*prose(context.command.help), *options(context)]
    for title, text in ENDING.items():
        lines += [f".SH {title}", escaped(text)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PATH.write_text(page())
