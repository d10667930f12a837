"""The `mowse` command. Every subcommand comes from a plugin, and is imported when it is used."""

from __future__ import annotations

import os
import sys
from typing import Any

import click

import mowse
from mowse import MowseError, UsageError

from ..config.toml import Config
from ..system.family import prepare_streams
from .context import CommandContext


class PluginGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_context(ctx).plugins.commands())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        plugins = _context(ctx).plugins
        known = plugins.commands().get(cmd_name)
        if known is None:
            return None
        command = plugins.load_command(known)
        if not isinstance(command, click.Command):  # one whose options depend on the plugins
            command = command(plugins)
        if not any("--config" in option.opts for option in command.params):
            command.params.append(_config_option())
        assert isinstance(command, click.Command)
        _complete_paths(command)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        known = _context(ctx).plugins.commands()
        if args[0] not in known and not ctx.resilient_parsing and args[0][:1].isalnum():
            from ..config.settings import suggest

            _context(ctx).plugins.check_possible(args[0])
            ctx.fail(f"No such command {args[0]!r}: {suggest(args[0], known)}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        commands = sorted(_context(ctx).plugins.commands().items())
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.summary) for name, command in commands])


def _complete_paths(command: click.Command) -> None:
    """click's completion replaces the shell's own, so say which words may be files."""
    for param in command.params:
        may_be_path = isinstance(param, click.Argument) or param.metavar in ("FILE", "DIR")
        if may_be_path and param.type is click.STRING:
            param.type = click.Path(readable=False)
    for inner in getattr(command, "commands", {}).values():
        _complete_paths(inner)


def _context(ctx: click.Context) -> CommandContext:
    return ctx.ensure_object(CommandContext)


def _config_option() -> click.Option:
    text = "The TOML config, in place of $MOWSE_CONFIG or the usual file."
    return click.Option(["--config"], metavar="FILE", expose_value=False, help=text)


def _context_for(args: list[str]) -> CommandContext:
    """The config decides which commands exist, so it is found before click parses anything."""
    own = args[: args.index("--")] if "--" in args else args
    for at, word in enumerate(own):
        if word == "--config" or word.startswith("--config="):
            context = CommandContext(word.partition("=")[2] or next(iter(own[at + 1 :]), None))
            try:
                context.config = Config.load(context.config_path)  # once: it may be a pipe
            except UsageError:
                if not _program_has_begun(own[:at]):
                    raise
                break
            return context
    return CommandContext()


def _program_has_begun(words: list[str]) -> bool:
    """Whether what follows these words is another program's, as in `mowse run app --config F`."""
    ctx = click.Context(group, obj=CommandContext())
    command = group.get_command(ctx, words[0]) if words else None
    if not command or command.context_settings.get("allow_interspersed_args", True):
        return False
    given = command.make_context(words[0], words[1:], ctx, resilient_parsing=True).params
    return any(given.get(it.name or "") for it in command.params if isinstance(it, click.Argument))


@click.group(
    cls=PluginGroup,
    params=[_config_option()],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(mowse.__version__, prog_name="mowse")
def group() -> None:
    """A shell, file transfers and remote commands over one serial line, error-corrected.

    \b
    Example:
      mowse connect /dev/ttyUSB0    # a terminal: log in, then press Ctrl-T a
      mowse cp firmware.bin :       # from another window, while the shell stays usable
    """


def main(args: list[str] | None = None) -> Any:
    args = sys.argv[1:] if args is None else args
    prepare_streams()
    try:
        return group.main(args, "mowse", obj=_context_for(args))
    except Exception as error:
        if os.environ.get("MOWSE_TRACEBACK"):
            raise
        text = str(error)
        if not isinstance(error, MowseError | OSError):
            text = f"internal error: {error!r}; set MOWSE_TRACEBACK=1 to see where"
        click.echo(f"mowse: {mowse.printable(text)}", err=True)
        sys.exit(2 if isinstance(error, UsageError) else 1)
