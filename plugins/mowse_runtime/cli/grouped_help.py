"""Help for the commands that run a node, whose options are too many for one list."""

from __future__ import annotations

import click

EVERYDAY = "Everyday options"
OTHERS = "The terminal and other plugins"
GROUPS = {
    EVERYDAY: "--baud --attach --boost --log --headless --command --session --help",
    "The serial port": "--data-bits --parity --stop-bits --flow --dtr --rts --hangup --reconnect"
    " --wait",
    "Trust": "--allow --root",
    "The link": "--profile --network --escape --load --timeout --front-end",
    OTHERS: "",
    "Files": "--config --ini --debug --trace",
}


class GroupedCommand(click.Command):
    """`--help` lists every option by its group. `-h` lists the everyday ones, on one screen."""

    _brief = False

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        self._brief = "--help" not in args
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        group_of = {flag: title for title, flags in GROUPS.items() for flag in flags.split()}
        rows: dict[str, list[tuple[str, str]]] = {title: [] for title in GROUPS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                title = next((group_of[flag] for flag in option.opts if flag in group_of), OTHERS)
                rows[title].append(row)
        for title in [EVERYDAY] if self._brief else GROUPS:
            if rows[title]:
                with formatter.section(title):
                    formatter.write_dl(rows[title], col_max=18)
        if self._brief:
            formatter.write_text("--help lists all the options.")
