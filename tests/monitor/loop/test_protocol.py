import numpy as np
import pytest
from helpers import Scripted, cut, simulated

from drivers.simulated import SimulatedRig
from monitor.loop.drive.driven import DrivenSource
from monitor.loop.drive.protocol import waveform
from monitor.settings import Settings
from monitor.settings.rig import ProtocolSettings
from simulators.cells.families import demo_cell


def test_the_default_is_the_papers_protocol():
    expected = np.repeat([0.0, 3.0, 6.0], 4010)
    for step in (0, 4010, 8020):
        for onset in (1800, 3805):
            expected[step + onset : step + onset + 5] += 50
    pieces = [
        waveform(ProtocolSettings(), 1000, at, at + len(b)) for at, b in cut(expected, [3, 11])
    ]
    np.testing.assert_array_equal(np.concatenate(pieces), expected)


def test_a_ramp_rises_smoothly_by_a_step_in_each_steps_time():
    protocol = ProtocolSettings(shape="ramp", start_pa=-10, step_pa=5, step_s=2, probe_times_s=())
    np.testing.assert_allclose(waveform(protocol, 100, 0, 500), -10 + 2.5 * np.arange(500) / 100)


def test_the_demo_fires_within_30_s_stops_at_once_and_starts_over():
    voltage, current = simulated("cell", 60).T
    spikes = np.flatnonzero((voltage[1:] > 0) & (voltage[:-1] <= 0))
    assert len(spikes) == 2
    assert 150_000 < spikes[0] < 300_000
    for spike in spikes:
        assert current[spike - 1000] == pytest.approx(65, abs=5)
        assert not current[spike + 100 : spike + 30_000].any()


def test_the_size_of_the_reads_does_not_change_what_the_cell_is_given():
    def driven():
        rig = SimulatedRig("rig", demo_cell(0))
        protocol = ProtocolSettings(shape="ramp", step_pa=400, trials=2, rest_s=0.1)
        return DrivenSource(rig, rig, Settings(protocol=protocol), 0)

    source = driven()
    pieces = [block.samples for block in iter(lambda: source.read(37), None)]
    np.testing.assert_array_equal(np.concatenate(pieces), driven().read(10**6).samples)


def test_a_cell_that_never_fires_is_released_at_the_limits():
    fast = {"shape": "ramp", "step_pa": 400, "trials": 1, "probe_times_s": []}
    assert simulated("passive", 9, protocol=fast)[:, 0].max() == pytest.approx(-30, abs=1)
    voltage, current = simulated("passive", 9, protocol={**fast, "limit_pa": 40}).T
    assert 38 < current.max() <= 40
    assert (current[-1], voltage[-1] < -60) == (0, True)


class Logged:
    def __init__(self):
        self.calls = []

    def write(self, current_pa):
        self.calls.append("write")

    def idle(self):
        self.calls.append("idle")
        return 0


QUIET = np.full((10, 1), -70.0)


@pytest.mark.parametrize(
    "trouble",
    [(10, np.full((10, 1), np.nan)), (10, np.full((10, 1), -200.0)), (15, QUIET, 5)],
    ids=["missing", "clipped", "lost"],
)
def test_no_more_current_is_given_once_a_spike_could_go_unseen(trouble):
    blocks = [(0, QUIET), trouble, *((trouble[0] + 10 * k, QUIET) for k in range(1, 900))]
    output = Logged()
    source = DrivenSource(Scripted(blocks, 1000, limits=(-200, 200)), output, Settings(), 0)
    while source.read(1000):
        pass
    assert output.calls[:2] == ["write", "write"]
    assert set(output.calls[2:]) == {"idle"}


def test_the_output_is_idled_when_the_source_fails():
    output = Logged()
    source = DrivenSource(Scripted([(0, QUIET), OSError()], 1000), output, Settings(), 0)
    with pytest.raises(OSError):  # noqa: PT011
        source.read(1000)
    assert output.calls[-1] == "idle"
