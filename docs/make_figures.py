"""Draws the pictures that open the watches' pages. Name some, such as `trend`, to draw only those.

Each is the run that its page's command gives, with the default seed.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from PIL import Image

import brinkwatch
from monitor.watches.threshold.records import TrialEnd

DOCS = Path(__file__).parent
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#444444"


def simulated(model: str, seconds: float, **settings: Any) -> tuple[Any, Any, brinkwatch.Results]:
    """The times and the (samples, channels) of a simulator, and what its watch found."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "samples.npy"
        command = ["simulate", model, "--duration", str(seconds), "--out", str(path)]
        subprocess.run([sys.executable, "-m", "ui", *command], cwd=DOCS.parent, check=True)
        samples = np.load(path)
        rate_hz = json.loads(path.with_suffix(".npy.json").read_text("utf-8"))["rate_hz"]
    results = brinkwatch.analyze(f"sim:{model}", duration_s=seconds, **settings)
    return np.arange(len(samples)) / rate_hz, samples, results


def panels(title: str, labels: list[str], span_s: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Plots above one another, which share a time axis."""
    figure = Figure(figsize=(8, 0.9 + 1.4 * len(labels)), layout="constrained")
    plots = list(figure.subplots(len(labels), sharex=True))
    for plot, label in zip(plots, labels, strict=True):
        plot.set_ylabel(label)
    plots[0].set_title(f"Simulated: {title}", loc="left")
    plots[-1].set(xlabel="Time (s)", xlim=span_s)
    figure.align_ylabels()
    return figure, plots


def legend(plot: Axes) -> None:
    plot.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, frameon=False, borderpad=0)


def times_s(results: brinkwatch.Results, kind: str) -> list[float]:
    return [event.known_s for event in results.events if event.kind == kind]


def shade(plot: Axes, time_s: Any, where: Any, colour: str, label: str = "") -> None:
    style: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0, "label": label}
    plot.fill_between(time_s, 0, where, step="post", transform=plot.get_xaxis_transform(), **style)


def cell(model: str, seconds: float, top_mv: float | None = None) -> Figure:
    time_s, samples, results = simulated(model, seconds)
    labels = ["Voltage (mV)", "Injected (pA)", "Threshold (pA)"]
    figure, (voltage, current, forecast) = panels(f"sim:{model}", labels, (0, seconds))
    voltage.plot(time_s, samples[:, 0], GREY, lw=0.6)
    voltage.set_ylim(top=top_mv)
    current.plot(time_s, samples[:, 1], GREY, lw=0.6)
    rows = results.to_dataframe("forecasts")
    forecast.plot(rows.time_s, rows.current_pA, BLUE, label="Forecast")
    interval = rows.current_lo_pA, rows.current_hi_pA
    forecast.fill_between(rows.time_s, *interval, color=BLUE, alpha=0.2, lw=0, label="90% interval")
    forecast.axhline(results.summary["truth"]["threshold_pA"], c=GREY, ls="--", label="Truth")
    for warning_s in times_s(results, "warning")[:1]:
        forecast.axvline(warning_s, c=ORANGE, label="Warning")
    forecast.set_ylim(bottom=0)
    legend(forecast)
    return figure


def scaling() -> Figure:
    # No public table has the points that the exponents are fitted to.
    updates = brinkwatch.stream("sim:saddle-node", duration_s=60)
    (points,) = next(d for u in updates for d in u.details if isinstance(d, TrialEnd)).series
    below = points.distance > 0  # on a ramp, the spike comes after the bifurcation
    distance_pa = points.distance[below]
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    plots = figure.subplots(1, 2)
    measures = [
        ("Recovery rate (1/s)", points.rate_per_s[below], 0.5),
        ("Variance (µV²)", 1e6 * points.variance[below], -0.5),
    ]
    for plot, (label, values, exponent) in zip(plots, measures, strict=True):
        plot.loglog(distance_pa, values, "o", c=BLUE, ms=4, label="Measured")
        law = distance_pa**exponent
        law *= np.nanmedian(values / law)
        plot.plot(distance_pa, law, GREY, label=f"Slope {exponent:+}")
        plot.set(xlabel="Distance to threshold (pA)", ylabel=label)
        plot.legend(frameon=False)
        for axis in (plot.xaxis, plot.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        plot.minorticks_off()
    plots[0].set_title("Simulated: sim:saddle-node", loc="left")
    return figure


def indicators() -> Figure:
    time_s, samples, results = simulated("quadratic", 80, window_s=4)
    spike_s = times_s(results, "spike")[0]
    labels = ["Voltage (mV)", "Variance (mV²)", "Autocorrelation", "Recovery\nrate (1/s)"]
    figure, (voltage, *plots) = panels("sim:quadratic", labels, (0, spike_s + 1))
    voltage.plot(time_s, samples[:, 0], GREY, lw=0.6)
    voltage.set_ylim(top=-35)
    rows = results.to_dataframe("indicators").query("time_s < @spike_s")
    names = ["variance", "autocorrelation", "recovery_rate_per_s"]
    for plot, name in zip(plots, names, strict=True):
        plot.plot(rows.time_s, rows[name], BLUE)
    return figure


def updown() -> Figure:
    time_s, samples, results = simulated("network", 70)
    labels = ["Voltage (mV)", "Chance of Up\nwithin 0.25 s"]
    figure, (voltage, chance) = panels("sim:network", labels, (60, 70))
    rows = results.to_dataframe("forecasts")
    voltage.plot(time_s, samples[:, 0], GREY, lw=0.6)
    chance.plot(rows.time_s, rows.p_up, BLUE, label="p_up")
    chance.plot(rows.time_s, rows.p_up_past_lengths, GREY, ls=":", label="p_up_past_lengths")
    voltage.set_ylim(top=-35)
    for plot in (voltage, chance):
        shade(plot, rows.time_s, rows.state == "up", ORANGE, "Up")
    legend(chance)
    return figure


def trend() -> Figure:
    time_s, samples, results = simulated("anaesthesia", 300)
    labels = ["Voltage (mV)", "Variance (mV²)", "Correlation\ntime (ms)"]
    figure, (voltage, variance, slowness) = panels("sim:anaesthesia", labels, (0, 300))
    rows = results.indicators
    voltage.plot(time_s, samples[:, 0], GREY, lw=0.6)
    variance.semilogy(rows.time_s, rows.variance[:, 0], BLUE, lw=0.8)
    slowness.semilogy(rows.time_s, 1000 * rows.correlation_time_s[:, 0], BLUE, lw=0.8)
    for plot in figure.axes:
        plot.axvline(times_s(results, "warning")[0], c=ORANGE, label="First warning")
    legend(voltage)
    return figure


def laminar() -> Figure:
    time_s, samples, results = simulated("laminar", 13)
    figure, (sites, difference) = panels("sim:laminar", ["Depth (µm)", "d(t) (mV)"], (10, 13))
    # Means of 1 ms, without each site's offset. 1 mV is drawn as 300 µm, and positive is up.
    means_mv = (samples - np.median(samples, axis=0)).reshape(-1, 25, 16).mean(axis=1)
    sites.plot(time_s[::25], 100 * np.arange(16) - 300 * means_mv, GREY, lw=0.6)
    sites.invert_yaxis()
    figure.set_figheight(5)
    rows = results.to_dataframe("forecasts")
    difference.plot(rows.time_s, rows.difference, GREY)
    shade(difference, rows.time_s, rows.state == "up", ORANGE, "Up")
    shade(difference, rows.time_s, rows.state == "dynamic_down", BLUE, "Dynamic Down")
    shade(difference, rows.time_s, rows.state == "static_down", "gold", "Static Down")
    legend(difference)
    return figure


def rhythm() -> Figure:
    time_s, samples, results = simulated("ecog", 68)
    labels = ["ECoG (mV)", "Live phase (°)", "Spindle\nenvelope (mV)"]
    figure, (voltage, phase, envelope) = panels("sim:ecog", labels, (60, 68))
    rows = results.to_dataframe("forecasts")
    voltage.plot(time_s, samples[:, 0], GREY, lw=0.6)
    phase.plot(rows.time_s, np.degrees(rows.phase_rad), ".", c=BLUE, ms=2)
    phase.set_yticks([-180, 0, 180])
    envelope.plot(rows.time_s, rows.spindle_amplitude, BLUE)
    during = np.zeros(len(rows), bool)
    for spindle in results.to_dataframe("events").query("kind == 'spindle'").itertuples():
        during |= rows.time_s.between(spindle.time_s, spindle.known_s)
    for plot in (voltage, envelope):
        shade(plot, rows.time_s, during, ORANGE, "Spindle, until it was reported")
    legend(voltage)
    return figure


PICTURES = {
    "threshold": lambda: cell("cell", 28, top_mv=-35),
    "threshold-steps": lambda: cell("steps", 15, top_mv=-35),
    "threshold-search": lambda: cell("search", 21),
    "threshold-scaling": scaling,
    **{draw.__name__: draw for draw in (indicators, updown, trend, laminar, rhythm)},
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        path, figure = DOCS / "pictures" / f"{name}.png", PICTURES[name]()
        for plot in figure.axes:
            plot.spines[["top", "right"]].set_visible(False)
        figure.savefig(path, dpi=110)
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)  # a third the size
