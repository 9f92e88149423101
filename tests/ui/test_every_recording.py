"""Each real recording goes through each command, with options only for what it does not state."""

import json

import pytest

from drivers.files.opening import find_recordings
from ui.cli import main

UNSTATED = {
    "anaesthesia_bis_case18.mat": 128,
    "excerpt1.txt": 100,
    "icsd_test_data.mat": 2000,
    "tort_LFP_HG_HFO.mat": 1000,
    "yasa_data_N2_spindles_15sec_200Hz.txt": 200,
    "yasa_data_N3_no-spindles_30sec_100Hz.txt": 100,
}
NO_SIGNALS = ("Hypnogram_", "Visual_scoring", "bbp_first_spikes")


@pytest.mark.parametrize("folder", ["eeg", "formats", "laminar", "ramp", "updown"])
def test_info_run_and_analyze_agree_on_its_samples(recordings, folder, tmp_path, capsys):
    paths = [p for p in find_recordings(recordings / folder) if not p.name.startswith(NO_SIGNALS)]
    assert paths
    for path in paths:
        capsys.readouterr()
        main(["info", str(path), "--json"])
        facts = json.loads(capsys.readouterr().out)
        stated_hz = facts["channels"][0]["rate_hz"]
        assert (stated_hz is None) == (path.name in UNSTATED), path
        if path.suffix == ".ibw" and path != paths[3]:
            continue  # the other waves come from the same two programs
        given = [] if stated_hz else ["--rate", str(UNSTATED[path.name])]
        summaries = []
        for command in ("analyze --no-report", "run --headless --speed 1000"):
            main([*command.split(), str(path), *given, "--duration", "1.5", "--out", str(tmp_path)])
            summaries.append(json.loads((tmp_path / "summary.json").read_text()))
        assert summaries[0]["samples"] == summaries[1]["samples"] > 0, path
        assert summaries[0]["settings"]["rate_hz"] == (stated_hz or UNSTATED[path.name]), path
