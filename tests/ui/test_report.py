import json
import re
import subprocess
import sys
import tracemalloc
from dataclasses import dataclass
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import Scripted, cut, ornstein_uhlenbeck, read_csv
from hypothesis import given, strategies

from dsp.overview import Outline, Thinned
from monitor.engine import Engine
from monitor.jobs.analyze import ReportError, analyze_file
from monitor.settings import load_settings
from ui.report import start_report, write_report
from ui.report.run import Run
from ui.report.sections.trend import TrendSection

NOISE = np.random.default_rng(0).standard_normal((3000, 1))


class Read(HTMLParser):
    """A page as a browser takes it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.figures = {svg.stem for svg in path.parent.glob("figures/*.svg")}
        self.answer = self.text.partition("The recording")[0]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def report(source, out, **settings):
    return Read(write_report(source, load_settings(**settings), out))


def test_a_real_ramp_opens_with_its_threshold_and_needs_nothing_else(ramp_abf, tmp_path):
    page = report(ramp_abf, tmp_path)
    assert "fired at 7.924 s, with a threshold of 69.4 pA" in page.answer
    assert page.figures == {"signal", "forecast", "slowing", "scaling"}
    assert "No current probes were found" in page.text
    assert "Meisel C" in page.text
    assert not page.tags & {"script", "link", "iframe", "object"}
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert "://" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_probed_cell_gets_the_papers_fit_that_the_summary_has(tmp_path):
    page = report("sim:saddle-node", tmp_path, duration_s=56)
    (trial,) = json.loads((tmp_path / "summary.json").read_text())["results"]["trials"]
    assert f"square-root law: {trial['paper_fits']['sqrt']['voltage_mV']:.1f} mV" in page.text
    assert "the fit 80% of the way" in page.text
    assert "Simulated data" in page.answer


def test_up_states_are_counted_as_in_the_events(tmp_path):
    page = report("sim:network", tmp_path, duration_s=70, horizon_s=0.2)
    events = read_csv(tmp_path / "events.csv")
    ups = sum(event["kind"] == "up" for event in events)
    length_s = np.median([float(e["value"]) for e in events if e["kind"] == "down" and e["value"]])
    assert f"found {ups} Up states, typically {length_s:.3g} s long" in page.answer
    assert page.figures == {"signal", "states", "lengths", "skill", "approach", "spectra"}
    assert len(re.findall(r"an Up state\s+Retrospective", page.text)) == 2
    assert "onset within 0.2 s" in page.text


def test_the_channel_that_slows_is_named_and_drawn(tmp_path):
    steady = [ornstein_uhlenbeck(50, 200, 12_000, seed) for seed in range(5)]
    rates = np.linspace(100, 10, 60)
    slowing = np.concatenate(
        [ornstein_uhlenbeck(rate, 200, 200, k) / np.sqrt(rate) for k, rate in enumerate(rates)]
    )
    page = report(np.column_stack([*steady, slowing]), tmp_path, rate_hz=200)
    assert "The signal slowed" in page.answer
    assert "Channel 5 had the most evidence" in page.answer
    assert page.figures == {"signal", "evidence", "channels", "indicators", "epochs"}


@pytest.mark.parametrize(
    ("watch", "samples", "says"),
    [
        ("trend", NOISE[:5], "too little data"),
        ("trend", np.zeros((30_000, 1)), "too little data"),
        ("threshold", NOISE[:500] - 70, "too little data"),
        ("updown", NOISE[:1], "No Up and Down states"),
        ("threshold", np.full((9000, 1), np.nan), "no valid sample"),
    ],
)
def test_too_little_data_is_said_in_words(tmp_path, watch, samples, says):
    page = report(samples, tmp_path, watch=watch, rate_hz=1000, units="mV")
    assert says in page.answer
    assert page.figures <= {"signal", "indicators"}
    assert not re.search(r"\b(nan|None)\b", page.text)


def test_faults_in_the_data_are_warned_of(tmp_path):
    samples = np.column_stack([1000 * NOISE, 0 * NOISE]).astype(np.int16)
    samples[500:503, 0] = 32767
    page = report(samples, tmp_path, rate_hz=1000)
    assert "limit of its range 1 time, on 0" in page.text
    assert "constant in over 5% of the windows on 1" in page.text
    holed = np.where(np.arange(3000)[:, None] // 100 == 7, np.nan, NOISE)
    assert "100 samples (0.1 s) lost" in report(holed, tmp_path, rate_hz=1000).text


def test_names_and_notes_stay_text(tmp_path):
    name, note = r"$\x$<b>&細胞", "<script>alert(1)</script> {{ 7 * 7 }}"
    np.save(tmp_path / "a&b.npy", NOISE)
    channels = [{"name": name + "\x01", "unit": "<i>"}]
    header = {"format_version": 1, "rate_hz": 1000, "samples": 3000, "channels": channels}
    (tmp_path / "a&b.npy.json").write_text(json.dumps(header))
    page = report(tmp_path / "a&b.npy", tmp_path, note=note)
    assert not page.tags & {"script", "b", "i"}
    assert note in page.text
    assert name in "".join(ElementTree.parse(tmp_path / "figures/signal.svg").getroot().itertext())


def test_without_a_report_the_old_one_goes_and_the_users_files_stay(tmp_path):
    settings = load_settings(rate_hz=1000)
    write_report(NOISE, settings, tmp_path)
    with_report = {path.name: path.read_bytes() for path in tmp_path.glob("*.[cj]s*")}
    (tmp_path / "figures/mine.svg").write_text("mine")
    (tmp_path / "retrospective.json").write_text("{}")
    analyze_file(NOISE, settings, tmp_path)
    left = {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert left == with_report | {"mine.svg": b"mine"}


@pytest.mark.parametrize("step", ["__init__", "take", "write"])
def test_a_report_that_fails_leaves_the_data_whole(tmp_path, monkeypatch, step):
    monkeypatch.setattr(TrendSection, step, lambda *_: 1 / 0)
    with pytest.raises(ReportError, match="ZeroDivisionError"):
        write_report(NOISE, load_settings(rate_hz=1000, block=500), tmp_path)
    assert len(read_csv(tmp_path / "indicators.csv")) == 21
    assert json.loads((tmp_path / "summary.json").read_text())["samples"] == 3000


def test_a_retrospective_is_saved_and_handed_to_the_section(tmp_path, monkeypatch):
    @dataclass
    class Peak:
        peak_mv: float

    def look_back(_info, _settings, blocks):
        return Peak(max(block.samples.max() for block in blocks()))

    monkeypatch.setattr("monitor.jobs.retrospective.RETROSPECTIVES", {"trend": look_back})
    monkeypatch.setattr(TrendSection, "write", lambda s, page: page.answer(s.run.retrospective))
    assert str(NOISE.max()) in report(NOISE, tmp_path, rate_hz=1000).text
    saved = json.loads((tmp_path / "retrospective.json").read_text())
    assert saved == {"format_version": 1, "watch": "trend", "peak_mV": NOISE.max()}


def test_a_watch_without_a_section_gets_the_plain_one(tmp_path, monkeypatch):
    monkeypatch.setattr("ui.report.sections.SECTIONS", {})
    assert report(NOISE, tmp_path, rate_hz=1000).figures == {"signal", "indicators"}


def test_matplotlib_waits_until_a_report_is_made():
    code = "import sys, ui.progress; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_lines_break_between_sweeps():
    engine = Engine(Scripted([(0, NOISE), (60_000, NOISE)], 1000.0), load_settings())
    run = Run(engine)
    while block := engine.read(1):
        run.take(block, engine.process(block))
    sweep = np.linspace(1, 3, 21)
    np.testing.assert_allclose(run.indicators["time_s"], [*sweep, np.nan, *(sweep + 60)])
    time_s, lows, _ = run.whole.outline.extremes(630)
    assert np.isnan(lows[(time_s > 3.1) & (time_s < 59.9)]).all()
    assert [stretch.start_s for stretch in run.close_ups] == [0, 60]


def test_what_a_report_keeps_does_not_grow_with_the_input():
    blocks = ((start, NOISE) for start in range(0, 3000 * 400, 3000))
    engine = Engine(Scripted(blocks, 1000.0), load_settings(window_s=0.5, hop_s=0.025))
    steps = [(block, engine.process(block)) for block in iter(lambda: engine.read(1), None)]
    start_report(engine).take(*steps[0])  # imports and compiles
    gathering, held = start_report(engine), []
    tracemalloc.start()
    for block, update in steps:
        gathering.take(block, update)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[200:]) < 1.2 * max(held[:100])


@given(strategies.integers(1, 3000), strategies.lists(strategies.integers(0, 700), min_size=1))
def test_outline_and_thinning_are_those_of_the_whole(count, sizes):
    samples = np.where(NOISE > 2, np.nan, NOISE)[:count]
    outline, thinned = Outline(1, 10.0, 2**33, bins=64), Thinned(50)
    for start, block in cut(samples, sizes):
        outline.add(2**33 + start, block)
        thinned.extend(range(start, start + len(block)))
    size = next(2**k for k in range(20) if 64 * 2**k >= count)
    _, lows, highs = outline.extremes(64)
    np.testing.assert_array_equal(lows, np.fmin.reduceat(samples, range(0, count, size)))
    np.testing.assert_array_equal(highs, np.fmax.reduceat(samples, range(0, count, size)))
    stride = next(2**k for k in range(20) if 50 * 2**k >= count)
    assert thinned.items == list(range(0, count, stride))
