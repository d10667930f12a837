"""`mowse calculate` and `mowse total`."""

import sys

import click

from mowse_runtime import Client, session_options


@click.command(context_settings={"ignore_unknown_options": True})  # -7 is a number
@click.argument("verb", type=click.Choice(["add", "subtract", "multiply", "divide"]))
@click.argument("a")
@click.argument("b")
@session_options
def calculate(verb: str, a: str, b: str, session: str | None) -> None:
    """Have the other side of the line add, subtract, multiply or divide.

    \b
    Example:
      mowse calculate multiply 6 7
    """
    click.echo(Client(session).invoke("calculate", {"verb": verb, "numbers": f"{a} {b}"}))


@click.command()
@session_options
def total(session: str | None) -> None:
    """Have the other side of the line add up the numbers on standard input."""
    click.echo(Client(session).invoke("calculate.total", {"numbers": sys.stdin.read().split()}))
