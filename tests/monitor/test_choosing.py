import json

import edfio
import numpy as np
import pytest

import monitor
from drivers.errors import InputError
from ui.cli import main

STAGES = ["W", "N2", "N2", "W", "N3", "N2"]  # of 10 s each
TIMED = [(10 * k, 10, stage) for k, stage in enumerate(STAGES)]
ANNOTATIONS = [edfio.EdfAnnotation(*times, f"Sleep stage {stage}") for *times, stage in TIMED]
CLOCK = np.arange(6000.0)[:, None] / 100  # each sample is its own time


def used(source=CLOCK, **settings):
    """The first and last second of each unbroken run of indicators."""
    results = monitor.analyze(source, rate_hz=100, hop_s=1, **settings)
    time_s = results.indicators.time_s
    np.testing.assert_allclose(results.indicators.mean[:, 0], time_s - 0.505, atol=0.002)
    return [
        (run[0] - 1, run[-1]) for run in np.split(time_s, 1 + np.flatnonzero(np.diff(time_s) > 1))
    ]


def test_a_stretch_keeps_its_true_times():
    assert used(start_s=12, duration_s=30) == [(12, 30)]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(STAGES),
        "\ufeffStage\r\n" + "\r\n".join(STAGES) + "\r\n\r\n",
        "onset,duration,stage\n" + "".join(f"{a},{b},{c}\n" for a, b, c in TIMED),
        "".join(f"{a},0;{b},0;{c}\n" for a, b, c in reversed(TIMED)),
        "# scored by eye\n" + "".join(f"{a} {b} Sleep stage {c}\n" for a, b, c in TIMED),
    ],
)
def test_stages_come_from_a_text_hypnogram(tmp_path, text):
    (path := tmp_path / "stages.txt").write_bytes(text.encode())
    settings = {"hypnogram": path, "hypnogram_epoch_s": 10}
    assert used(stages="n2", **settings) == [(10, 30), (50, 60)]
    assert used(stages=["N2", "N3"], start_s=15, duration_s=55, **settings) == [(15, 30), (40, 55)]


def test_stages_come_from_annotations_in_the_file_or_beside_it(tmp_path):
    edfio.Edf([], annotations=ANNOTATIONS).write(tmp_path / "stages.edf")
    edfio.Edf([edfio.EdfSignal(CLOCK[:, 0], 100)], annotations=ANNOTATIONS).write(
        tmp_path / "night.edf"
    )
    assert used(stages="W", hypnogram=tmp_path / "stages.edf") == [(0, 10), (30, 40)]
    assert used(tmp_path / "night.edf", stages="N3") == [(40, 50)]


@pytest.mark.slow
def test_each_input_of_a_batch_has_its_own_hypnogram_and_says_what_was_used(tmp_path):
    def analyze(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}-stages.txt").write_text(text)
        main([
            "analyze", str(tmp_path / "*.npy"), "--rate", "100", "--out", str(out), "--jobs", "1",
            "--hypnogram", "{folder}/{stem}-stages.txt", "--hypnogram-epoch", "30", "--stages", "2",
            "--resume",
        ])  # fmt: skip
        return [json.loads((out / name / "summary.json").read_text())["samples"] for name in "ab"]

    out = tmp_path / "out"
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", CLOCK)
    assert analyze(a="2\n0\n", b="2\n2\n") == [3000, 6000]
    assert "in stage 2 of a-stages.txt" in (out / "a/report.html").read_text(encoding="utf-8")
    assert analyze(a="2.0\n2.0\n") == [6000, 6000]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("W\nN2", {"stages": "N2", "hypnogram_epoch_s": None}, "--hypnogram-epoch"),
        ("W\nN2", {"stages": "REM"}, "'N2' and 'W'"),
        ("W\nN2", {}, "Choose --stages"),
        ("W\n\nN2", {"stages": "N2"}, "Line 2"),
        ("start,end,stage\n0,30,W\n30,60,N2", {"stages": "N2"}, "onset, duration"),
        ("0,30,W\n30,30,N2\n60", {"stages": "N2"}, "Line 3"),
        ("", {"stages": "N2"}, "is empty"),
        ("W\nN2", {"stages": "W", "start_s": 40}, "has no signal"),
        ("", {"stages": "W", "hypnogram": None}, "no stages in the annotations"),
        ("", {"start_s": 40, "duration_s": 10}, "time at which to stop"),
    ],
)
def test_a_bad_choice_is_explained(tmp_path, text, settings, message):
    (path := tmp_path / "stages.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        used(**{"hypnogram": path, "hypnogram_epoch_s": 30, **settings})


def test_a_simulator_cannot_be_cut():
    with pytest.raises(InputError, match="choose from a file"):
        monitor.analyze("sim:ecog", start_s=1, duration_s=2)
