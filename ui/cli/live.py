"""The commands for a rig or a simulator."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from simulators.mishaps import MISHAPS
from ui.cli.options import (
    PATH,
    config_option,
    duration_option,
    number,
    seed_option,
    settings_from,
    several,
    watch_options,
)


@click.command()
@click.argument("source")
@watch_options
@click.option("--headless", is_flag=True, help="Show a status line instead of the window.")
@number("--speed", "speed", "X", "Pace of a file or simulator. Default: 1, real time.")
@click.option("--out", type=PATH, metavar="DIR", help="Write the output files here.")
@click.option("--record", type=PATH, metavar="DIR", help="Record the raw samples here.")
@click.option("--note", metavar="TEXT", help="Keep a note with the recording.")
@click.option("--lsl-out", metavar="NAME", help="Publish samples and results over LSL.")
@click.option(
    "--arm", is_flag=True, default=None, help="Let the protocol and the triggers stimulate."
)
@click.option("--mishap", type=click.Choice(MISHAPS), help="Rehearse this on a simulated cell.")
def run(source: str, headless: bool, out: Path | None, mishap: str | None, **options: Any) -> None:
    """Monitor a SOURCE live.

    It is a file, sim:NAME, nidaq:Dev1/ai0:1, cyton:PORT, spikerbox:PORT, serial:PORT or lsl:NAME.
    Or it is a recording program: openephys:, spikeglx: or intan:. After the colon may come HOST,
    :PORT and @STREAM, as in spikeglx:rig2@imec1.lf. The host defaults to this computer.
    """
    from monitor.live.remote.launch import Launch
    from ui.display import window_problem

    options["rehearsal"] = {"mishap": mishap} if mishap else None
    problem = None if headless else window_problem()
    if headless or problem:
        from ui.terminal import run_in_terminal

        run_in_terminal(source, settings_from(options), out, problem)
        return
    with closing(Launch()) as launch:
        from monitor.live.remote.process import EngineProcess
        from monitor.rig import ready_to_arm

        settings = settings_from(options)
        engine = EngineProcess(source, ready_to_arm(source, settings), out, launch)
        from ui.window.app import run_in_window  # while the engine opens its source

        parent = click.get_current_context().parent
        bare = parent is not None and parent.invoked_subcommand is None
        run_in_window(source, settings, out, engine, offer_last_rig=bare)


@click.command()
@click.argument("model")
@click.option("--out", type=PATH, metavar="FILE", required=True, help="A .npy file.")
@several(seed_option, duration_option, config_option)
def simulate(model: str, out: Path, **options: Any) -> None:
    """Save a simulated recording of a MODEL, such as "cell", with its ground truth."""
    from monitor.jobs.simulate import simulate

    seconds, rate_hz = simulate(model, settings_from(options), out, options["config"])
    click.echo(f"Wrote {seconds:g} s at {rate_hz:g} Hz to {out}, described in {out.name}.json.")


@click.command()
def prepare() -> None:
    """Compile all numerical code now, so that no first run has to wait for it."""
    from ui.compiling import prepare_in_terminal

    prepare_in_terminal()


@click.command()
@click.option("--no-lsl", is_flag=True, help="Do not look for streams on the network.")
@click.argument("program", required=False)
def devices(no_lsl: bool, program: str | None) -> None:
    """List what is attached, or what a PROGRAM sends: openephys:, spikeglx: or intan:."""
    from monitor.jobs.checks import attached, check_program

    if program:
        finding = check_program(program)
        click.echo(f"{finding.topic}\n  {finding.words}")
        if finding.verdict != "ok":
            sys.exit(1)
        return
    for title, found in attached(not no_lsl):
        lines = [found] if isinstance(found, str) else [f"{name}  {what}" for name, what in found]
        click.echo("\n  ".join([title, *(lines or ["None found."])]))
    click.echo(
        "Open Ephys, SpikeGLX and Intan RHX\n  Asked only if named, as in: devices spikeglx:"
    )


@click.command()
@click.option("--folder", type=PATH, default=".", help="Where you will record. Default: here.")
@click.option(
    "--loopback", nargs=2, metavar="AO AI", help="Time steps of 0.5 V. Unplug the amplifier!"
)
@config_option
def doctor(folder: Path, loopback: tuple[str, str] | None, **options: Any) -> None:
    """Check this computer, and with --loopback an NI output that is wired to an input.

    If --config names nidaq.output, it is started together with the inputs, and plays only zeros.
    If it names a telegraph, that is read and compared with the file.
    If its source is Open Ephys, SpikeGLX or RHX, that program is asked what it sends.
    """
    from monitor.jobs import checks
    from ui.display import window_problem

    settings, problem = settings_from(options), window_problem()
    findings = [
        checks.Finding("Window", "absent" if problem else "ok", problem or "Qt starts."),
        checks.check_nidaq(),
        checks.check_ports(),
        checks.check_disk(folder),
        checks.check_timing(),
    ]
    if settings.nidaq.output:
        findings.append(checks.check_command(settings))
    if settings.telegraph.amplifier:
        findings.append(checks.check_telegraph(settings))
    if settings.source and settings.source.partition(":")[0] in checks.PROGRAMS:
        findings.append(checks.check_program(settings.source))
    looped = []
    if loopback:
        looped.append(checks.check_timed_step(*loopback, settings))
        looped.append(checks.check_round_trip(*loopback, settings.nidaq.terminal))
    for finding in findings + looped:
        click.echo(f"{finding.topic:13} {finding.verdict:8} {finding.words}")
    if any(finding.verdict == "problem" for finding in looped):
        sys.exit(1)
