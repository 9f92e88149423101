"""What the laminar watch's retrospective analysis finds. Amplitudes are in the channels' unit."""

from dataclasses import dataclass, field
from typing import ClassVar

from dsp.compiled import Floats, Indices
from dsp.laminar.epochs import Slope
from dsp.laminar.units import Firing
from monitor.results import words
from monitor.results.result import Retrospective

STATE_TITLES = {"up": "Up", "dynamic_down": "Dynamic Down", "static_down": "Static Down"}
_FEWEST_EPOCHS = 5


@dataclass(frozen=True)
class Histogram:
    """`beyond` counts what lies outside the edges."""

    edges: Floats
    counts: Indices
    beyond: int


@dataclass(frozen=True)
class Aligned:
    """Means over epochs: (times, depths) in a map, or (times) at the deep site.

    `mua` is in counts per ms. It and `csd` are None if they could not be computed.
    """

    epochs: int
    lfp: Floats
    mua: Floats | None
    csd: Floats | None


@dataclass(frozen=True)
class Evoked:
    """The mean response as (times, depths), on the probe's own depths before any alignment.

    `shift_um` is what alignment adds to them. It is NaN, like the sink, if none stood out.
    """

    stimuli: int
    time_s: Floats
    depths_um: Floats
    lfp: Floats
    csd: Floats
    sink_site: str | None
    sink_depth_um: float
    sink_time_s: float
    shift_um: float


@dataclass(frozen=True)
class Transitions:
    """`counts` are by mask, and `table` is the paper's Table 1: the counts and shares of the two
    ways into or out of each state. `durations_s` are of the states before a transition."""

    threshold: float
    seconds: dict[str, float]
    difference: Histogram
    counts: dict[str, int]
    table: dict[str, dict[str, tuple[int, float]]]
    durations_s: dict[str, Histogram]


@dataclass(frozen=True)
class Averages:
    """`maps` lie on `time_s` and `depths_um`, and `traces` on `time_s`."""

    time_s: Floats
    depths_um: Floats
    mua_threshold: float
    maps: dict[str, Aligned]
    traces: dict[str, Aligned]
    slopes: dict[str, Slope]


@dataclass(frozen=True, repr=False)
class LaminarFindings(Retrospective):
    """The analysis of Zheng et al. (2024). `units` are by sorted unit, and then by mask."""

    watch: ClassVar[str] = "laminar"
    measures: dict[str, float]
    notes: list[str]
    unit: str
    csd_unit: str
    superficial: str
    deep: str
    dead: tuple[str, ...]
    evoked: Evoked | None
    transitions: Transitions | None = None
    averages: Averages | None = None
    units: dict[str, dict[str, Firing]] = field(default_factory=dict)

    def sentences(self) -> list[str]:
        said = []
        if self.transitions and self.averages:
            shares = [
                f"{self.measures[f'{s}_fraction']:.0%} in {n}" for s, n in STATE_TITLES.items()
            ]
            said.append(f"The cortex spent {words.listed(shares)}.")
            for heading, verb in (("up_ends_in", "ended in"), ("up_begins_from", "began from")):
                ways = self.transitions.table[heading]
                dynamic, static = ways["dynamic_down"][0], ways["static_down"][0]
                said.append(f"{dynamic:,} of {dynamic + static:,} Up states {verb} Dynamic Down.")
            said.append(self._slopes_in_words(self.averages.slopes))
        if self.evoked and (site := self.evoked.sink_site) is not None:
            depth_um = self.evoked.sink_depth_um
            said.append(f"The evoked sink is at {site}, {depth_um:,.0f} µm along the probe.")
        elif self.evoked:
            said.append("No sink stands out in the evoked response.")
        return said or ["No slow oscillation with sustained states was found."]

    def _slopes_in_words(self, slopes: dict[str, Slope]) -> str:
        dynamic, static = (slopes[f"lfp_slope_from_{kind}_down"] for kind in ("dynamic", "static"))
        if min(dynamic.epochs, static.epochs) < _FEWEST_EPOCHS:
            return (
                f"There are too few onsets to compare their slopes: {dynamic.epochs:,} from "
                f"Dynamic Down and {static.epochs:,} from Static Down."
            )
        return (
            f"At the start of Up, the deep potential changed by {dynamic.mean:.3g} ± "
            f"{dynamic.standard_error:.2g} {self.unit or 'a.u.'}/s from Dynamic Down, and by "
            f"{static.mean:.3g} ± {static.standard_error:.2g} from Static Down (mean ± standard "
            "error)."
        )
