"""The `mowse` command, and the subcommands that every installation has."""

from .group import main as main
