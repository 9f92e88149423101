"""The `brinkwatch` command.

Each command imports what it needs when it runs: help is then instant, and Qt is loaded only for
a window.
"""

import io
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import click

from drivers.errors import InputError

_Command = Callable[..., Any]
_PATH = click.Path(path_type=Path)


def _options(*options: Callable[[_Command], _Command]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _number(flag: str, name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    positive = click.FloatRange(0, min_open=True)
    return click.option(flag, name, type=positive, metavar=metavar, help=text)


_config = click.option("--config", type=_PATH, help="A TOML file of settings; options override it.")
_duration = _number("--duration", "duration_s", "S", "Stop at this time in the signal.")
_seed = click.option("--seed", type=click.IntRange(0), metavar="N", help="Of a simulator.")
_input_options = _options(
    _config,
    _number("--rate", "rate_hz", "HZ", "Sampling rate, for input that does not state it."),
    click.option("--units", metavar="mV,pA", help="Likewise: one per channel, or one for all."),
)
_watch_options = _options(
    click.option(
        "--watch", metavar="NAME", help="trend, threshold or updown. Default: by the input."
    ),
    _input_options,
    click.option(
        "--channel", "channels", multiple=True, metavar="C", help="Name, or index from 0."
    ),
    click.option("--current", metavar="C", help="Injected current: a channel, a file, or none."),
    _number("--window", "window_s", "S", "Length of the rolling window. Default: 1."),
    _number("--lag", "lag_s", "S", "Lag of the autocorrelation. Default: 0.05."),
    _number("--hop", "hop_s", "S", "Time between rows. Default: a tenth of the window."),
    click.option("--detrend", type=click.Choice(["none", "linear"]), help="Default: linear."),
    _number("--horizon", "horizon_s", "S", "How far ahead updown forecasts. Default: 0.25."),
    click.option("--model", type=_PATH, help="A model.json for updown to use, frozen."),
    _number("--false-alarms", "false_alarms", "N", "Allowed per hour in trend. Default: 0.5."),
    click.option("--block", type=click.IntRange(1), metavar="N", help="Samples per block."),
    _duration,
    _seed,
)


def _settings(options: dict[str, Any]) -> Any:
    from monitor.settings import load_settings

    if per_hour := options.pop("false_alarms", None):
        options["trend"] = {"false_alarms_per_hour": per_hour}
    return load_settings(**{name: value for name, value in options.items() if value != ()})


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="brinkwatch", prog_name="brinkwatch")
@click.pass_context
def cli(context: click.Context) -> None:
    """Early warning of tipping points in electrophysiology.

    With no command, opens the monitor on a simulated cell.
    """
    if context.invoked_subcommand is None:
        context.invoke(run, source="sim:cell", channels=())


@cli.command()
@click.argument("source")
@_watch_options
@click.option("--headless", is_flag=True, help="Show a status line instead of the window.")
@_number("--speed", "speed", "X", "Pace of a file or simulator. Default: 1, real time.")
@click.option("--out", type=_PATH, metavar="DIR", help="Write the output files here.")
@click.option("--record", type=_PATH, metavar="DIR", help="Record the raw samples here.")
@click.option("--note", metavar="TEXT", help="Keep a note with the recording.")
@click.option("--lsl-out", metavar="NAME", help="Publish samples and results over LSL.")
@click.option("--arm", is_flag=True, default=None, help="Let the protocol inject current.")
def run(source: str, headless: bool, out: Path | None, **options: Any) -> None:
    """Monitor a SOURCE live.

    It is a file, sim:NAME, nidaq:Dev1/ai0:1, cyton:PORT, spikerbox:PORT, serial:PORT or lsl:NAME.
    """
    from ui.display import window_problem

    settings = _settings(options)
    problem = None if headless else window_problem()
    if headless or problem:
        from ui.terminal import run_in_terminal

        run_in_terminal(source, settings, out, problem)
    else:
        from ui.window.app import run_in_window

        run_in_window(source, settings, out)


@cli.command()
@click.argument("files", nargs=-1, required=True)
@_watch_options
@click.option("--out", type=_PATH, metavar="DIR", required=True, help="For the output files.")
@click.option("--no-report", is_flag=True, expose_value=False, help="Write only the data files.")
def analyze(files: tuple[str, ...], out: Path, **options: Any) -> None:
    """Run a watch over FILES, as fast as possible."""
    from ui.terminal import analyze_in_terminal

    if not analyze_in_terminal(files, _settings(options), out):
        sys.exit(2)


@cli.command()
@click.argument("file", type=_PATH)
@_input_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def info(file: Path, as_json: bool, **options: Any) -> None:
    """List the channels and segments of a FILE."""
    from monitor.jobs.files import describe
    from ui.text import info_lines

    facts = describe(file, _settings(options))
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(info_lines(facts)))


@cli.command()
@click.argument("model")
@click.option("--out", type=_PATH, metavar="FILE", required=True, help="A .npy file.")
@_options(_seed, _duration, _config)
def simulate(model: str, out: Path, **options: Any) -> None:
    """Save a simulated recording of a MODEL, such as "cell", with its ground truth."""
    from monitor.jobs import files

    seconds, rate_hz = files.simulate(model, _settings(options), out)
    click.echo(f"Wrote {seconds:g} s at {rate_hz:g} Hz to {out}, described in {out.name}.json.")


@cli.command()
@click.argument("file", type=_PATH)
@click.option("--out", type=_PATH, metavar="FILE", required=True, help="A .npy or .csv file.")
@click.option("--with-command", is_flag=True, help="Add the commanded current as a column.")
@_input_options
def export(file: Path, out: Path, with_command: bool, **options: Any) -> None:
    """Write a FILE's samples, with NaN where there are none."""
    from monitor.jobs.export import export

    written = export(file, out, _settings(options), with_command)
    click.echo(f"Wrote {written.end} samples of {len(written.channels)} channel(s) to {out}.")
    for note in written.notes:
        click.echo(f"Note: {note}", err=True)


@cli.command()
@click.option("--no-lsl", is_flag=True, help="Do not look for streams on the network.")
def devices(no_lsl: bool) -> None:
    """List what is attached."""
    from monitor.jobs.checks import attached

    for title, found in attached(not no_lsl):
        lines = [found] if isinstance(found, str) else [f"{name}  {what}" for name, what in found]
        click.echo("\n  ".join([title, *(lines or ["None found."])]))


@cli.command()
@click.option("--folder", type=_PATH, default=".", help="Where you will record. Default: here.")
@click.option(
    "--loopback", nargs=2, metavar="AO AI", help="Time steps of 0.5 V. Unplug the amplifier!"
)
@_config
def doctor(folder: Path, loopback: tuple[str, str] | None, **options: Any) -> None:
    """Check this computer, and with --loopback an NI output that is wired to an input."""
    from monitor.jobs import checks
    from ui.display import window_problem

    terminal, problem = _settings(options).nidaq.terminal, window_problem()
    findings = [
        checks.Finding("Window", "absent" if problem else "ok", problem or "Qt starts."),
        checks.check_nidaq(),
        checks.check_ports(),
        checks.check_disk(folder),
        checks.check_timing(),
        *([checks.check_round_trip(*loopback, terminal)] if loopback else []),
    ]
    for finding in findings:
        click.echo(f"{finding.topic:13} {finding.verdict:8} {finding.words}")
    if loopback and findings[-1].verdict == "problem":
        sys.exit(1)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad input or usage, and 1 on a fault while running."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot take every file name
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
