"""The `reconfig` command. Commands import what they need when they run, so `--help` is quick."""

import sys
from typing import Annotated

import typer

from reconfig import __version__
from reconfig.cli.batch import batch
from reconfig.cli.cases import cases
from reconfig.cli.inspect import inspect
from reconfig.cli.solve import check, solve
from reconfig.cli.studies import study_command
from reconfig.cli.terminal import BAD_INPUT, print_error
from reconfig.errors import InputError
from reconfig.studies.catalogue import STUDIES

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich's help cuts long flags short in 80 columns
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve, check, inspect, batch, *map(study_command, STUDIES), cases):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"reconfig {__version__}")
        raise typer.Exit


@app.callback()
def _reconfig(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Find the switches to open so that a network is radial, within limits and loses least.

    Exit status: 0 done, 2 bad input, 3 limits not met (the plan is still written).
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name the terminal cannot encode
    try:
        app(prog_name="reconfig")
    except InputError as error:
        print_error(str(error))
        sys.exit(BAD_INPUT)
