"""The parts of the speed table that concern a live run. `speed.py` prints them."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from device import Device

import monitor
from drivers.base import Block
from monitor.settings import load_settings
from monitor.watches.indicators import IndicatorStage

os.environ.setdefault("QT_QPA_PLATFORM", "xcb" if "DISPLAY" in os.environ else "offscreen")
# Says so when a trace has first been painted, and then leaves as a user would.
FIRST_TRACE = """
if __name__ == "__main__":
    import signal, sys
    from ui.cli import main

    def hook(name, *_):
        module = sys.modules.get("ui.window.plots.traces")
        if hasattr(module, "Stacked") and not hasattr(module, "hooked"):
            module.hooked, show = True, module.Alone.show
            def shown(self, time_s, *rest):
                show(self, time_s, *rest)
                if len(time_s):
                    module.Alone.show = show
                    print(flush=True)
                    signal.raise_signal(signal.SIGTERM)
            module.Alone.show = shown
    class Finder:
        find_spec = staticmethod(hook)
    sys.meta_path.insert(0, Finder)
    main([])
"""


def _frames_per_s(
    viewport: object, seconds: float, content: Callable[[], object]
) -> tuple[float, float]:
    """Of paints with new `content`; and the share of a core that this process used."""
    from PyQt5.QtCore import QEvent, QEventLoop, QObject, QTimer

    painted = set()

    class Counter(QObject):
        def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
            if event.type() == QEvent.Paint:
                painted.add(content())
            return False

    counter = Counter()
    viewport.installEventFilter(counter)
    loop, cpu_s, start_s = QEventLoop(), time.process_time(), time.perf_counter()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()
    took_s = time.perf_counter() - start_s
    return len(painted) / took_s, (time.process_time() - cpu_s) / took_s


def frames() -> None:
    import pyqtgraph as pg
    from PyQt5.QtCore import QTimer

    from ui.window.main_window import MainWindow

    app = pg.mkQApp()
    print(f"Frames a second: 32 channels at 25 kHz, 10 s on screen, on {app.platformName()}")
    for watch in ("trend", "laminar"):
        window = MainWindow("bench:32@25000", load_settings(watch=watch), None)
        window.resize(1366, 708)
        window.show()
        window.start()
        while not (window.session.status and window.session.status.time_s > 10):
            _frames_per_s(window, 0.2, int)
        navigator, viewport = (
            window.display.navigator,
            window.display.view.timeline.widget.viewport(),
        )
        navigator.show_span(10)
        rate, load = _frames_per_s(viewport, 10, partial(getattr, navigator, "now_s"))
        print(f"  {watch:34}{rate:6.1f}, with {load:.0%} of a core")
        window.shut()
    samples, plot = Device("32@25000").samples[:250_000].T.copy(), pg.PlotWidget()
    plot.resize(900, 600)
    plot.setDownsampling(auto=True, mode="peak")
    plot.setRange(xRange=(0, samples.shape[1]), yRange=(-1, 33))
    curves, timer = [plot.plot() for _ in samples], QTimer()
    updates = []
    timer.timeout.connect(
        lambda: updates.append([c.setData(samples[k] + k) for k, c in enumerate(curves)])
    )
    plot.show()
    timer.start(30)
    rate, load = _frames_per_s(plot.viewport(), 5, lambda: len(updates))
    timer.stop()
    print(f"  {'pyqtgraph alone, peak downsampling':34}{rate:6.1f}, with {load:.0%} of a core")


def live_load() -> None:
    print("Share of one core, live, in 20 ms blocks")
    for watch, source, seconds in (
        ("threshold", "sim:cell", 12),
        ("updown", "bench:1@30000", 8),
        ("rhythm", "bench:1@30000", 8),
    ):
        with monitor.run(source, watch=watch, duration_s=seconds) as run:
            marks = [(update.time_s, time.process_time()) for update in run if update.time_s > 2]
        signal_s, cpu_s = np.subtract(marks[-1], marks[0])
        print(f"  {watch:10}{source:18}{cpu_s / signal_s:6.1%}")


def _per_block_us(step: Callable[[int], object]) -> float:
    times_s = []
    for repeat in range(4):
        start_s = time.process_time()
        for k in range(2000 * repeat, 2000 * (repeat + 1)):
            step(k)
        times_s.append(time.process_time() - start_s)
    return 1e6 * min(times_s[1:]) / 2000


def chain() -> None:
    from ezmsg.sigproc.aggregate import AggregateTransformer, AggregationFunction
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.scaler import AdaptiveStandardScalerTransformer
    from ezmsg.sigproc.window import WindowTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    device = Device("16@25000")
    pieces = device.samples[:50_000].astype(float).reshape(-1, 25, 16)
    stage = IndicatorStage(device.info, load_settings(lowpass_hz=300), list(range(16)))
    blocks = [Block(25 * k, pieces[k % len(pieces)]) for k in range(8000)]
    messages = [
        AxisArray(
            b.samples,
            ["time", "ch"],
            {"time": AxisArray.TimeAxis(25_000, b.start / 25_000)},
            stream_dim="time",
        )
        for b in blocks
    ]
    filters = [ButterworthFilterTransformer(order=4, cutoff=300, coef_type="sos") for _ in range(2)]
    window = WindowTransformer(newaxis="win", window_dur=1.0, window_shift=0.1)
    statistics = [
        AggregateTransformer(axis="time", operation=operation)
        for operation in (AggregationFunction.MEAN, AggregationFunction.STD)
    ]
    scaler = AdaptiveStandardScalerTransformer(time_constant=1.0)

    def windowed(k: int) -> None:
        if (windows := window(filters[0](messages[k]))).data.size:
            for statistic in statistics:
                statistic(windows)

    costs = {
        "low-pass, and all five indicators": _per_block_us(lambda k: stage.process(blocks[k])),
        "ezmsg: low-pass, window, mean, SD": _per_block_us(windowed),
        "ezmsg: low-pass, running z-score": _per_block_us(
            lambda k: scaler(filters[1](messages[k]))
        ),
    }
    print("A chain on 16 channels at 25 kHz, in µs for each 1 ms block (and times the first row)")
    for name, cost in costs.items():
        print(f"  {name:36}{cost:6.0f}  ({cost / next(iter(costs.values())):.1f})")


def start_up() -> None:
    def until_output(*arguments: str) -> float:
        start_s = time.perf_counter()
        with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            took_s = time.perf_counter() - start_s
            process.stdout.read()
        return took_s

    print("Start-up, the median of five after a first")
    for name, arguments in {
        "--help": ("-m", "ui", "--help"),
        "the first trace": ("-c", FIRST_TRACE),
        "importing numba and pyqtgraph": ("-c", "import numba, pyqtgraph; print()"),
    }.items():
        print(f"  {name:34}{np.median([until_output(*arguments) for _ in range(6)][1:]):6.2f} s")
