"""Nothing is compiled or imported in mid-run, and `prepare` leaves nothing to compile."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import brinkwatch
from monitor.masking import for_kernels
from ui.compiling import NOTICE

TESTS = Path(__file__).parents[1]
RULES = [{"on": "spike"}, {"on": "signal", "above": -50}]


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=TESTS.parent, env=os.environ | environment,
        capture_output=True, text=True, check=False,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_a_new_process(*arguments):
    return json.loads(python(TESTS / "compiled_kernels.py", *arguments))


@pytest.mark.parametrize(
    ("source", "settings", "event"),
    [
        ("sim:cell", {"duration_s": 28}, "spike"),
        ("sim:steps", {"duration_s": 16}, "spike"),
        ("sim:network", {"duration_s": 25, "triggers": [{"on": "down"}, *RULES]}, "down"),
        ("sim:laminar", {"duration_s": 12}, "static_down"),
        ("sim:ecog", {"duration_s": 20, "triggers": [{"on": "phase", "phase_deg": 0}]}, "spindle"),
        ("sim:anaesthesia", {"duration_s": 300, "lowpass_hz": 40, "mains_hz": 50}, "shift"),
    ],
)
def test_a_run_loads_nothing_after_it_has_warmed_up(source, settings, event):
    found = in_a_new_process(source, json.dumps(settings))
    assert event in found["events"]
    assert found["loaded"] == []


def test_prepare_reaches_every_kernel_and_both_precisions():
    signatures = in_a_new_process()
    assert len(signatures) > 30
    assert [name for name, found in signatures.items() if not found] == []
    for name in ("dsp.rolling.rows.fill", "dsp.detect.rails._find", "dsp.detect.spikes._scan"):
        assert {found.split(",")[0] for found in signatures[name]} == {
            "(Array(float32",
            "(Array(float64",
        }


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_and_gives_what_a_second_does(tmp_path):
    def analyze(out):
        command = "-m", "ui", "analyze", "sim:cell", "--duration", 8, "--no-report"
        said = python(*command, "--out", out, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return said.count(NOTICE), [
            (out / f).read_text() for f in ("indicators.csv", "forecast.csv")
        ]

    (first, cold), (second, warm) = analyze(tmp_path / "a"), analyze(tmp_path / "b")
    assert (first, second) == (1, 0)
    assert cold == warm


@pytest.mark.parametrize("channels", [2, 32])
@pytest.mark.parametrize("dtype", ["f4", "f8", ">f4", "f2"])
def test_any_array_reaches_the_kernels_in_one_of_two_forms(dtype, channels):
    plain = np.arange(10.0 * channels).reshape(10, -1).astype(dtype)
    read_only = np.frombuffer(plain.tobytes(), dtype).reshape(plain.shape)
    for samples in (plain, read_only, np.asfortranarray(plain), plain.repeat(2, axis=1)[:, ::2]):
        given = for_kernels(samples)
        assert given.flags.c_contiguous
        assert given.flags.writeable
        assert given.dtype == (np.float32 if (dtype, channels) == ("f4", 32) else np.float64)
        np.testing.assert_array_equal(given, plain)


def test_a_live_run_keeps_blas_to_one_thread_and_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    brinkwatch.analyze("sim:network", duration_s=1)  # which loads scipy's own copy
    if not threads():
        pytest.skip("this numpy's BLAS cannot be controlled")
    with threadpool_limits(2, "blas"):
        before = threads()
        with brinkwatch.run("sim:network", speed=50, duration_s=1) as run:
            assert set().union(*(threads() for _ in run)) == {1}
        assert threads() == before == {2}
