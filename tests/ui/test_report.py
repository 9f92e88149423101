import json
import re
import subprocess
import sys
import tracemalloc
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import Scripted, cut, ornstein_uhlenbeck, read_csv
from hypothesis import given, strategies

import monitor
from dsp.overview import Outline, Thinned
from monitor.engine import Engine
from monitor.jobs.analyze import ReportError, analyze_file
from monitor.records import Event
from monitor.settings import load_settings
from monitor.watches import BUILT_IN
from ui.cli import main
from ui.report import start_report, write_report
from ui.report.run import RunOverview
from ui.report.sections.trend import TrendSection

NOISE = np.random.default_rng(0).standard_normal((3000, 1))


class Read(HTMLParser):
    """A page as a browser takes it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.rows, self._cell = [], False
        self.feed(path.read_text(encoding="utf-8"))
        self.figures = {svg.stem for svg in path.parent.glob("figures/*.svg")}
        self.answer = self.text.partition("The recording")[0]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._cell = tag == "td"
        if tag == "tr":
            self.rows.append([])
        self.addresses += [value for key, value in attributes if key.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data
        if self._cell and data.strip():
            self.rows[-1].append(data.strip())


def report(source, out, **settings):
    return Read(write_report(source, load_settings(**settings), out))


def record(source, folder, changes=(), notes=(), **settings):
    """A recording of a run in which each of `changes` was made at its time, and with `notes`."""
    waiting = list(changes)
    with monitor.run(source, record=folder, speed=1000, block=2000, **settings) as run:
        for update in run:
            while waiting and update.time_s >= waiting[0][0] - 1e-6:
                run.change(**waiting.pop(0)[1])
    with (folder / "log.jsonl").open("a", encoding="utf-8") as log:
        for time_s, text in notes:
            print(json.dumps({"kind": "note", "time_s": time_s, "text": text}), file=log)
    return folder


def batch_of_one(recording, out):
    """The page, the row of batch.csv, and the events of a recording that is alone in its folder."""
    main(["analyze", str(recording.parent), "--out", str(out), "--jobs", "1"])
    (row,), own = read_csv(out / "batch.csv"), out / recording.name
    return Read(own / "report.html"), row, read_csv(own / "events.csv")


def words_in(figure):
    return [text.strip() for text in ElementTree.parse(figure).getroot().itertext()]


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


@pytest.mark.slow
def test_up_states_are_counted_as_in_the_events(tmp_path):
    page = report("sim:network", tmp_path, duration_s=70, horizon_s=0.2)
    events = read_csv(tmp_path / "events.csv")
    ups = sum(event["kind"] == "up" for event in events)
    length_s = np.median([float(e["value"]) for e in events if e["kind"] == "down" and e["value"]])
    assert f"found {ups} Up states, typically {length_s:.3g} s long" in page.answer
    assert page.figures == {
        "signal",
        "states",
        "lengths",
        "skill",
        "down",
        "down-slowing",
        "approach",
        "spectra",
    }
    assert len(re.findall(r"an Up state\s+Retrospective", page.text)) == 2
    assert "onset within 0.2 s" in page.text


@pytest.mark.slow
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


@pytest.mark.slow
def test_trials_before_a_change_of_settings_are_kept(tmp_path):
    changes = [(28, {"window_s": 2.0, "threshold": {"prior_mv": -50}}), (65, {"lowpass_hz": 300})]
    recording = record("sim:cell", tmp_path / "in/cell", changes, duration_s=68)
    page, row, events = batch_of_one(recording, tmp_path / "out")
    spikes_s = [float(event["time_s"]) for event in events if event["kind"] == "spike"]
    assert [time_s < 28 for time_s in spikes_s] == [True, False]

    trials = [cells[:2] for cells in page.rows if len(cells) == 8]
    trials = trials[: len(trials) // 2]  # the cell's properties follow, in a table as wide
    assert trials[:3] == [
        ["1 (part 1)", f"{spikes_s[0]:.3f}"],
        ["2 (part 2)", f"{spikes_s[1]:.3f}"],
        ["3 (part 2)", "none"],
    ]
    assert "changed at 28.0 and 65.0 s" in page.answer
    assert "Over the whole recording, the cell fired in 2 trials" in page.answer
    assert "Part 3, from 65.0 to 68.0 s: The cell did not fire" in page.answer
    assert "In trial 2, the first to fire in part 2," in page.text
    assert "The forecast in trial 2 (part 2)" in page.text
    assert ["28.000", "2", "window_s", "1.0", "2.0"] in page.rows
    assert ["65.000", "3", "lowpass_hz", "not set", "300.0"] in page.rows
    assert re.search(
        r"Part 1: The signal[^:]* preceding 1 s.*Part 2: [^:]* preceding 2 s", page.text
    )
    assert words_in(tmp_path / "out/cell/figures/signal.svg").count("settings changed") == 2

    currents_pa = [float(event["value"]) for event in events if event["kind"] == "spike"]
    assert (row["trials"], row["trials_fired"], row["parts"]) == (str(len(trials)), "2", "3")
    assert float(row["threshold_pA"]) == pytest.approx(np.median(currents_pa), abs=2)
    assert row["scaling"] == row["recovery_exponent"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "seconds", "kind", "thing", "empty"),
    [
        ("network", 40, "up", "Up state", "skill"),
        ("laminar", 6, "up", "Up state", "skill"),
        ("ecog", 24, "spindle", "spindle", "phase_error_sd_rad"),
    ],
)
def test_each_part_has_its_own_count_and_the_batch_has_all(
    tmp_path, model, seconds, kind, thing, empty
):
    changes = [(seconds / 2, {"detrend": "none"})]
    recording = record(f"sim:{model}", tmp_path / "in/rat", changes, duration_s=seconds)
    page, row, events = batch_of_one(recording, tmp_path / "out")
    (change_s,) = (float(event["time_s"]) for event in events if event["kind"] == "restart")
    late = [float(event["known_s"]) > change_s for event in events if event["kind"] == kind]
    counts = re.findall(rf"Part \d, from .* found (\d+) {thing}", page.answer)
    assert counts == [str(late.count(False)), str(late.count(True))]
    assert "0" not in counts
    assert row[empty] == ""
    if kind == "spindle":
        assert float(row["spindles_per_minute"]) == pytest.approx(60 * len(late) / seconds)
    else:
        states = ("up", "down", "dynamic_down", "static_down", "unknown")
        total_s = sum(float(row.get(f"{state}_s", 0)) for state in states)
        assert total_s == pytest.approx(seconds, abs=0.1)
    assert "approach" not in json.loads((tmp_path / "out/pooled.json").read_text())
    assert "changed during rat" in Read(tmp_path / "out/index.html").text


@pytest.mark.slow
def test_a_warning_before_a_change_counts_and_changes_without_data_make_no_part(tmp_path):
    rates = [*np.linspace(100, 10, 60), *[10] * 5]
    slowing = [ornstein_uhlenbeck(r, 200, 200, k) / np.sqrt(r) for k, r in enumerate(rates)]
    recording = record(np.concatenate(slowing), tmp_path / "in/rat", rate_hz=200)
    with (recording / "log.jsonl").open("a") as log:
        for index, lag_s in ((0, 0.01), (12_000, 0.02), (12_000, 0.03)):
            entry = {"kind": "settings", "index": index, "settings": {"lag_s": lag_s}}
            entry["time_s"] = index / 200
            print(json.dumps(entry), file=log)
    page, row, events = batch_of_one(recording, tmp_path / "out")
    assert "Part 1, from 0.0 to 60.0 s: The signal slowed" in page.answer
    assert "Part 2, from 60.0 to 65.0 s: There is too little data" in page.answer
    assert [cells for cells in page.rows if len(cells) == 5] == [
        ["60.000", "2", "lag_s", "0.01", "0.03"]
    ]
    assert int(row["warnings"]) == sum(event["kind"] == "warning" for event in events)
    assert row["parts"] == "2"


def test_markers_are_listed_once_as_text_and_named_on_the_time_axes(tmp_path):
    typed = "<script>TTX</script> & $wait$"
    notes = [(2.0, "marker"), (0.5, "marker"), (2.0, typed)]
    page = report(record(NOISE, tmp_path / "in", notes=notes, rate_hz=1000), tmp_path)
    listed = [cells for cells in page.rows if len(cells) == 3]
    assert listed == [["M1", "0.500", "marker"], ["M2", "2.000", typed]]
    assert "script" not in page.tags
    for figure in ("signal", "indicators"):
        assert {"M1", "M2"} <= set(words_in(tmp_path / f"figures/{figure}.svg"))


def test_many_markers_are_all_listed_and_few_are_named(tmp_path):
    notes = [(k / 100, f"note {k}") for k in range(300)]
    page = report(record(NOISE, tmp_path / "in", notes=notes, rate_hz=1000), tmp_path)
    assert [cells[2] for cells in page.rows if len(cells) == 3] == [text for _, text in notes]
    names = [w for w in words_in(tmp_path / "figures/signal.svg") if re.fullmatch(r"M\d+", w)]
    assert 10 < len(names) < 30


@pytest.fixture
def marking(monkeypatch):
    """A watch from another package, which has no section and reports only on the run."""

    class Marking(monitor.SimpleWatch):
        def look(self, start, samples):
            return [Event(1, 1, "marker", "<b>a</b>"), Event(2, 3, "skipped", "", 1.0)]

    monkeypatch.setattr("monitor.watches.WATCHES", {**BUILT_IN, "marking": Marking})
    return "marking"


def test_events_of_the_run_itself_are_no_findings(tmp_path, marking):
    assert "No events found" in report(NOISE, tmp_path, rate_hz=1000, watch=marking).answer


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


def test_a_watch_without_a_section_gets_the_plain_one(tmp_path, marking):
    assert report(NOISE, tmp_path, rate_hz=1000, watch=marking).figures == {"signal", "indicators"}


def test_matplotlib_waits_until_a_report_is_made():
    code = "import sys, ui.progress; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_lines_break_between_sweeps():
    engine = Engine(Scripted([(0, NOISE), (60_000, NOISE)], 1000.0), load_settings())
    run = RunOverview(engine)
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
