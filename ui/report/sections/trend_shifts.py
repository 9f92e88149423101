"""The trend watch's shifts of state, on a spectrogram."""

from typing import Any

import numpy as np

from dsp.overview import Thinned
from dsp.trend.bands import TOP_HZ, band_scale, spectrogram
from dsp.trend.shift import FEWEST_EPOCHS, LEVEL_EPOCHS, RANGE_EPOCHS
from monitor.results import words
from monitor.watches.trend.records import EpochSpectrum, band_names
from monitor.watches.trend.result import RESEARCH_ONLY, TrendResult
from monitor.watches.trend.settings import TrendSettings
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview

_MOST_EPOCHS, _MOST_SPECTRA = 1200, 50_000  # the second is of all channels together
_MOST_LISTED = 50


class ShiftFigures:
    def __init__(self, run: RunOverview) -> None:
        self._run = run
        self.epochs = Thinned[EpochSpectrum](min(_MOST_EPOCHS, _MOST_SPECTRA // len(run.channels)))

    def write(self, page: Page, result: TrendResult, channel: int) -> None:
        """Draw the channel of the last shift, or else this one."""
        run = self._run
        if result.shifts:
            channel = run.settings.channels.index(result.shifts[-1].channel)
        self._draw(page, result, channel)
        slow, fast = band_names(run.info.rate_hz)
        if result.shifts:
            caption = "Each change is from the median of the recent state, in dB."
            if len(result.shifts) > _MOST_LISTED:
                caption += f" These are the first {_MOST_LISTED}, and events.csv has all."
            rows = [
                [
                    f"{s.time_s:,.1f}",
                    s.channel,
                    s.direction,
                    f"{s.slow_db:+.1f}",
                    f"{s.fast_db:+.1f}",
                ]
                for s in result.shifts[:_MOST_LISTED]
            ]
            header = ["Time (s)", "Channel", "Became", f"Change of {slow}", f"Change of {fast}"]
            page.table("Shifts", caption, header, rows)
        page.method(
            f"A shift was raised when {fast} over {slow}, as a median of {LEVEL_EPOCHS} epochs, "
            f"lay {run.settings.table(TrendSettings).shift_db:g} dB outside the range that it had "
            f"kept since the last shift, over at most {RANGE_EPOCHS} epochs. Clipping, bursts of "
            f"broadband power and dropouts were left out of both tests. {RESEARCH_ONLY}"
        )

    def _draw(self, page: Page, result: TrendResult, channel: int) -> None:
        run, epochs, title = self._run, self.epochs.items, "Spectrogram and shifts"
        density_db = np.array([epoch.density_db[channel] for epoch in epochs])
        if not (result.shift_tested and plots.known(density_db)):
            page.missing(title, f"It needs {FEWEST_EPOCHS} clean epochs.")
            return
        name, unit = run.channels[channel].name, words.unit(run.channels[channel].unit, "²")
        time_s = np.array([epoch.time_s for epoch in epochs])
        evidence = np.array([epoch.evidence[channel] for epoch in epochs])
        caption = (
            f"Channel {name}. Blank epochs had a gap, a spike or a clipped sample, or were flat. "
            "Below is how far the balance of fast and slow power lay outside its recent range, as "
            "it was known at each moment. After a shift the range is learnt afresh."
        )
        size: Any = {"height_in": 3.8, "height_ratios": [2, 1]}
        with page.figure("shifts", title, caption, 2, **size) as axes:
            picture, (low, high) = spectrogram(time_s, density_db, _MOST_EPOCHS)
            extent = (time_s[0], time_s[-1], 0, TOP_HZ[1] * band_scale(run.info.rate_hz))
            look = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
            image = axes[0].imshow(picture.T, extent=extent, vmin=low, vmax=high, **look)
            axes[0].figure.colorbar(image, label=f"Power (dB re 1 {unit}/Hz)", pad=0.01)
            axes[0].set_ylabel("Frequency (Hz)")
            artefacts_s = [epoch.time_s for epoch in epochs if epoch.artefact[channel]]
            plots.marks(axes[0], artefacts_s, plots.GREY, ".", "artefact")
            shifts = [shift for shift in result.shifts if shift.channel == name]
            for direction, marker in (("faster", "^"), ("slower", "v")):
                times_s = [shift.time_s for shift in shifts if shift.direction == direction]
                plots.marks(axes[0], times_s, plots.RED, marker, f"shift to {direction}")
            for one in axes:
                along = one.get_xaxis_transform()
                one.vlines([s.time_s for s in shifts], 0, 1, plots.RED, lw=0.8, transform=along)
            plots.legend(axes[0])
            plots.line(axes[1], time_s, evidence, plots.BLUE, lw=0.8)
            for level in (-1, 1):
                axes[1].axhline(level, color=plots.GREY, ls="--", lw=0.8)
            axes[1].set_yticks([-1, 0, 1], ["slower", "in range", "faster"])
            axes[1].set(ylabel="Evidence", ylim=(-1.3, 1.3))
            plots.time_axis(axes[-1], run.whole)
