"""What the flags of all commands are built from, and the late import that keeps `--help` quick."""

import gc
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

import click

from kinetrace_dashboard.cli.console import tolerate_any_encoding


class Numbers(click.ParamType):
    """A list such as 0.2,0.8; for whole numbers also a range such as 1-6."""

    def __init__(self, kind: type, name: str) -> None:
        self.kind, self.name = kind, name

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            if self.kind is int and (ends := re.fullmatch(r"(\d{1,4})-(\d{1,4})", value)):
                return list(range(int(ends[1]), int(ends[2]) + 1))
            return [self.kind(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not of the form {self.name}.", param, ctx)


COUNTS, NUMBERS = Numbers(int, "1-6"), Numbers(float, "X,Y")


def options(*decorators: Callable) -> Callable:
    def apply(function: Callable) -> Callable:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def run(name: str, arguments: dict[str, Any]) -> None:
    tolerate_any_encoding()
    gc.disable()  # imports make no garbage, and looking for some takes a fifth of the start-up
    commands = import_module(f"kinetrace_dashboard.cli.{'serving' if name in ('serve', 'workspaces') else 'commands'}")
    if name == "serve":
        import_module("kinetrace_dashboard.server")
    gc.freeze()
    gc.enable()
    try:
        getattr(commands, name)(**arguments)
    except commands.kt.InputError as error:
        click.echo(f"Error: {error}", err=True)
        raise SystemExit(2) from None


option, flag = click.option, lambda *names, help: click.option(*names, is_flag=True, help=help)
scheduler_flag = option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run independent fits on.")
