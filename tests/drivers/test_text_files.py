import re

import numpy as np
import pytest
from emulators.opened import headings, opened, samples_of, spans
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from drivers.files.general.timing import timing
from drivers.files.text import rows

VALUES = np.random.default_rng(0).normal([-65, 20], 3, (300, 2)).round(3)
LINES = [f"{k / 2000:g},{v},{i}" for k, (v, i) in enumerate(VALUES)]
HEADER = "Time (s),Vm (mV),I [pA]"


@pytest.fixture
def text(tmp_path):
    def read(lines, encoding="utf-8", ending="\n", name="a.csv", **settings):
        (tmp_path / name).write_bytes((ending.join(lines) + ending).encode(encoding))
        return opened(tmp_path / name, **settings)

    return read


def assert_clean(recording):
    assert (recording.rate_hz, spans(recording)) == (2000, [(0, 300, False)])
    assert [channel.unit for channel in recording.channels] == ["mV", "pA"]
    assert_array_equal(samples_of(recording), VALUES)


@given(
    delimiter=st.sampled_from([",", ", ", "\t", ";", " ", "   ", "|"]),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    above=st.lists(st.sampled_from(["Cell 3, 32 °C", "# 5 µM; 1,2,3", "", "sep=;", "2024"])),
    case=st.sampled_from([str, str.upper, str.lower]),
    blank=st.integers(0, 300),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory, delimiter, comma, encoding, ending, above, case, blank
):
    lines = [line.replace(",", delimiter) for line in [case(HEADER), *LINES]]
    if comma and delimiter != ",":
        lines = [line.replace(".", ",") for line in lines]
    lines.insert(1 + blank, "")
    path = tmp_path_factory.mktemp("text") / "a.txt"
    path.write_bytes(ending.join(above + lines).encode(encoding))
    assert_clean(opened(path))


@pytest.mark.parametrize(
    "lines",
    [
        ["time_s,Vm_mV,I_pA", *LINES],
        ["t,voltage/mV,current in pA", *LINES],
        ["# " + HEADER, *LINES, "# the end"],
        [HEADER, "-,-,-", *LINES],
        [HEADER.replace("(", "\uff08").replace(" ", "\xa0"), *LINES],
        [HEADER + ",remark", LINES[0] + ",puff", *(line + "," for line in LINES[1:])],
        [HEADER, *LINES, "0.1"],
        [HEADER + ",drug", *(line + ",5 uM TTX" for line in LINES)],
        ["Time,Vm,I", "s,mV,pA", *LINES],
        [HEADER + ",", *(line + "," for line in LINES), ",,,"],
        ["," + HEADER, *(f"{k},{line}" for k, line in enumerate(LINES))],
        [HEADER + ",drug", *(line + ',"TTX, 1 uM"' for line in LINES)],
        [HEADER, *(",".join(f'"{c.replace(".", ",")}"' for c in x.split(",")) for x in LINES)],
        [HEADER, *(line.replace("-", "−") for line in LINES)],
        ["ms,mV,pA", *(f"{k / 2 + 100},{v},{i}" for k, (v, i) in enumerate(VALUES))],
        ["Sampling rate: 2 kHz", "Vm (mV),I (pA)", *(f"{v},{i}" for v, i in VALUES)],
        [HEADER, *(f"2024-01-31 10:00:{k / 2e3:07.4f},{v},{i}" for k, (v, i) in enumerate(VALUES))],
    ],
    ids=lambda lines: lines[0] + lines[1],
)
def test_headers_and_columns_as_programs_write_them(text, lines):
    assert_clean(text(lines))


def test_a_first_column_without_a_heading_is_time_if_it_rises_evenly(text):
    assert_clean(text(LINES, units="mV,pA"))
    assert_clean(text(LINES, units="mV,pA", rate_hz=2000))
    assert len(text(LINES, rate_hz=77).channels) == 3


def test_names_that_only_look_like_units_are_not_converted(text):
    recording = text(["Channel A,layer_V,EEG (\xb5V)", *["1.5,2,3"] * 9], "cp1252", rate_hz=1)
    assert headings(recording) == [("Channel A", ""), ("layer_V", ""), ("EEG", "mV")]


@pytest.mark.parametrize("chunk", [50, 1 << 20])
@pytest.mark.parametrize("timed", [True, False])
def test_an_empty_cell_is_a_gap_wherever_the_chunks_fall(text, monkeypatch, chunk, timed):
    monkeypatch.setattr(rows, "_CHUNK_CHARACTERS", chunk)
    cells, expected = [line.split(",") for line in [HEADER, *LINES]], VALUES.copy()
    for row, column, mark in [(0, 1, ""), (7, 0, ""), (90, 0, "#N/A"), (99, 0, ""), (99, 1, "")]:
        cells[1 + row][1 + column], expected[row, column] = mark, np.nan
    lines = [",".join(row[not timed :]) for row in cells]
    assert_array_equal(samples_of(text([*lines, ",", ""], rate_hz=2000)), expected)


def test_missing_rows_are_a_gap_at_their_true_time(text):
    recording = text([HEADER, *LINES[:100], *LINES[101:200], *LINES[250:]])
    assert recording.rate_hz == 2000
    assert spans(recording) == [(0, 100, False), (101, 99, True), (250, 50, True)]
    assert_array_equal(recording.read(2, 0, 50), VALUES[250:])


@pytest.mark.parametrize("rate_hz", [256, 300, 750, 1000, 1024, 20_000, 24414.0625, 30_000])
@pytest.mark.parametrize("form", ["%.3f", "%.6f", "%.6g", "%r", "float32"])
def test_rounded_time_stamps_give_the_true_rate(rate_hz, form):
    times_s = np.arange(70_000 if rate_hz < 2000 else 250_000) / rate_hz
    if form == "float32":
        stamps = times_s.astype(np.float32)
    else:
        stamps = times_s if form == "%r" else np.array([form % t for t in times_s.tolist()], float)
    found = timing("a", lambda a, b: stamps[a:b], len(stamps), 1.0, None)
    assert (len(found.segments), "uneven" in "".join(found.notes)) == (1, False)
    assert found.rate_hz == pytest.approx(rate_hz, rel=0 if rate_hz % 1 == 0 else 2e-4)


@pytest.mark.parametrize(
    "times_s",
    [
        np.cumsum(np.random.default_rng(0).uniform(0.0005, 0.0015, 300)),
        np.r_[:150, 150:450:2] / 1000,
        np.r_[:290, 290:295:0.5] / 1000,
        np.r_[:150, :150] / 1000,
        np.r_[:100, 101, 100, 102:300] / 1000,
        np.r_[:100, 99:299] / 1000,
    ],
    ids=["random", "slower", "faster", "restarted", "swapped", "repeated"],
)
def test_uneven_time_stamps_are_never_silently_even(text, times_s):
    lines = ["time_s,Vm", *(f"{t:.6f},1" for t in times_s)]
    with pytest.raises(InputError, match=r"uneven, as at sample \d+.*--rate"):
        text(lines)
    assert "uneven" in text(lines, rate_hz=1000).notes[0]


def test_slight_jitter_is_evened_out_and_reported(text):
    times_s = (np.arange(300) + np.random.default_rng(0).uniform(-0.1, 0.1, 300)) / 500
    recording = text(["time_s,Vm", *(f"{t:.6f},1" for t in times_s)])
    assert (recording.rate_hz, "uneven by up to" in recording.notes[0]) == (500, True)


@pytest.mark.parametrize(
    ("lines", "message", "remedy", "first"),
    [
        (["-65,25", "-64,75"] * 9, "one number or two", {"decimal": "comma"}, [-65.25]),
        (["-65,25", "-64,75"] * 9, "one number or two", {"decimal": "point"}, [-65, 25]),
        (["1,024\t5", "998\t6"] * 9, "decimals or thousands", {"decimal": "point"}, [1024, 5]),
    ],
)
def test_an_ambiguous_comma_is_asked_about(text, lines, message, remedy, first):
    with pytest.raises(InputError, match=message):
        text(lines, rate_hz=1)
    assert samples_of(text(lines, rate_hz=1, file=remedy))[0].tolist() == first


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,Vm", *(f"{k / 10},1" for k in range(9))], "10 Hz in s or 10000 Hz in ms"),
        ([HEADER, *LINES[:50], "0.025,oops,1", *LINES[51:]], "Line 52 of a.csv has 'oops'"),
        ([HEADER, "0,oops,1", *LINES[1:]], "Line 2 of a.csv has 'oops'"),
        ([HEADER, *LINES[:50], "0.025,1", *LINES[51:]], "Line 52 of a.csv has 2 cell"),
        ([HEADER, *LINES[:50], "0.025,1,2,3", *LINES[51:]], "Line 52 of a.csv has 4 cell"),
        ([HEADER, *LINES, HEADER, *LINES], "Line 302 of a.csv"),
        ([HEADER, *(re.sub(r"-([\d.]+)", r"(\1)", line) for line in LINES)], r"Line 2 .* '\(6"),
        ([HEADER, *(line.replace(",", " s,", 1) for line in LINES[1:])], "Line 2 .* '0.0005 s'"),
        ([HEADER, *LINES[:9], ",1,2", *LINES[10:]], "Sample 10 of a.csv has no time stamp"),
        ([HEADER, *(line.replace(".", ",") for line in LINES)], "names 3 columns.* have 6"),
        (["1.5," * 300] * 2, "one sample on each row"),
        ([HEADER], "no rows of numbers"),
        (["1.5," * 5000], "limit is 4096"),
        (["1.5," * 300_000], "line of over 1048576 characters"),
        ([*["1.5"] * 3000, "1" * 3_000_000], "line of over 1048576 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_wrong_is_named(text, lines, message):
    with pytest.raises(InputError, match=message):
        text(lines)


def test_real_text_agrees_with_numpy(recordings):
    path = recordings / "eeg/dreams/excerpt1.txt"
    recording = opened(path, rate_hz=100, units="uV")
    assert headings(recording) == [("C3-A1", "mV")]
    assert_allclose(samples_of(recording)[:, 0], np.loadtxt(path, skiprows=1) / 1000)
    path = recordings / "formats/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    microvolts = np.loadtxt(path, skiprows=5, delimiter=",", usecols=range(1, 9))
    assert opened(path).rate_hz == 250
    assert_allclose(samples_of(opened(path)), microvolts / 1000)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize(("count", "step", "rate_hz"), [(8, 1, 250), (16, 2, 125), (4, 1, 200)])
def test_an_old_openbci_export_has_gaps_where_its_counter_jumps(
    text, decimal, count, step, rate_hz
):
    period, numbers = 201 if count == 4 else 256, np.r_[:280, 290:310]
    lines = [
        ", ".join([str(n * step % period), *[f"{v:.2f}"] * count, *["0.000"] * 3])
        + ", 12:00:53.329"
        for n, v in zip(numbers, VALUES[:, 0], strict=True)
    ]
    titles = ["%OpenBCI Raw EEG Data", f"%Sample Rate = {rate_hz}.0 Hz", "%First Column = Index"]
    recording = text(titles + [line.replace(".", decimal) for line in lines], name="a.txt")
    assert (recording.rate_hz, spans(recording)) == (rate_hz, [(0, 280, False), (290, 20, True)])
    assert_allclose(samples_of(recording), np.tile(VALUES[:, :1] / 1000, count), atol=6e-6)


@pytest.mark.parametrize("decimal", ".,")
def test_atf_sweeps_lie_at_their_times(text, decimal):
    titles = ["ATF\t1.0", "2\t3", '"SweepStartTimesMS=0.000,5000.000"', '"Signals="\t"Vm"\t"Vm"']
    titles.append('"Time (ms)"\t"Trace #1 (mV)"\t"Trace #2 (mV)"')
    lines = titles + [f"{k / 2}\t{a}\t{b}" for k, (a, b) in enumerate(VALUES)]
    recording = text([re.sub(r"(?<=\d)\.", decimal, line) for line in lines], name="a.atf")
    assert (headings(recording), spans(recording)[1]) == ([("Vm", "mV")], (10_000, 300, False))
    assert_array_equal(samples_of(recording)[:, 0], VALUES.T.ravel())
