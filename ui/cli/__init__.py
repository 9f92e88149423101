"""The `brinkwatch` command.

Each command imports what it needs when it runs: help is then instant, and Qt is loaded only for
a window.
"""

import io
import os
import sys
from typing import NoReturn

import click

from drivers.errors import InputError
from monitor.cores import ONE_BLAS_THREAD
from monitor.processes import collect_garbage_seldom
from ui.cli import analyze, compare, files, learn, live


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="brinkwatch", prog_name="brinkwatch")
@click.pass_context
def cli(context: click.Context) -> None:
    """Early warning of tipping points in electrophysiology.

    With no command, opens the monitor on a simulated cell.
    """
    if context.invoked_subcommand is None:
        context.invoke(live.run, source="sim:cell", channels=())


for _command in (
    live.run,
    analyze.analyze,
    files.info,
    files.export,
    live.simulate,
    learn.learn,
    compare.compare,
    live.devices,
    live.doctor,
    live.prepare,
):
    cli.add_command(_command)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad input or usage, and 1 on a fault while running."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot take every file name
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    collect_garbage_seldom()
    try:
        cli.main(arguments, "brinkwatch", standalone_mode=False)
    except click.ClickException as error:
        _fail(f"{error.format_message()} See --help.", 2)
    except InputError as error:
        _fail(str(error), 2)
    except click.Abort:
        _fail("Interrupted.", 1)
    except Exception as error:
        if os.environ.get("BRINKWATCH_DEBUG"):
            raise
        _fail(f"{type(error).__name__}: {error}\nSet BRINKWATCH_DEBUG=1 to see where.", 1)
