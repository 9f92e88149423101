"""What the laminar watch's retrospective analysis finds. Amplitudes are in the channels' unit."""

from dataclasses import dataclass, field

from dsp.compiled import Floats, Indices
from dsp.laminar.epochs import Slope
from dsp.laminar.units import Firing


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


@dataclass(frozen=True)
class LaminarFindings:
    """`measures` are one animal's numbers, and `notes` say what is missing and why.

    `units` are by unit and then by mask.
    """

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
