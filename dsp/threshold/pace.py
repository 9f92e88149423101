"""How far a search for the threshold may go next, and when it has gone far enough.

The *room* runs from the top of the wave to the lowest threshold that is still credible, less a
guard for the cell's noise. Each step takes a share of it. While nothing slows, each recovery rate
rules out the next few mV, and the search hurries. As the rate falls, that lowest threshold stops
receding, and the search creeps. It is done once the cell has slowed, and either the threshold
current is known well or there has long been no room.
"""

import math
from collections import deque
from typing import NamedTuple

from dsp.threshold.climb import Climb
from dsp.threshold.evidence import Estimate
from dsp.threshold.wave import CYCLES, WaveStretch, fit_electrode

_ANSWER_MV, _LARGEST_ANSWER_MV = 1.5, 2.5  # half of the wave's height
_ANSWER_NOISES = 6.0  # between those, it is so many times the cell's noise
_LAST_ANSWER = 0.6  # without room it shrinks to this share, which brings its mean nearer its top
_GROWTH, _EASING = 3.0, 1.15  # the most that a probe changes in a stretch: at rest, and later
_AT_REST, _MOST_AT_REST, _MOST_TRIES = 5, 15, 50  # stretches before the current rises
_GOOD_REST_ERROR, _WORST_REST_ERROR = 0.04, 0.25  # of the rate at rest, as a share of it
_RISK, _GUARD_NOISES = 0.03, 2.5  # that the threshold is lower than is credible; SDs of noise
_SHARE_OF_ROOM, _LARGEST_STEP_MV, _CREEP_MV = 0.2, 0.35, 0.04
_BRAKE_ERRORS, _BRAKE_MV = 2.0, 0.2  # after a rate so many errors too low, it steps this far back
_SLOWED, _NOT_SLOWED = 0.85, 0.88  # the share of the rate that is left
_SURE = 0.7  # the probability with which the cell must have slowed
_PRECISION = 0.04  # as a share of the way from the start
_NO_ROOM_MV, _MOST_CORNERED = 0.2, 10  # and for how many stretches the search goes on without
_LEAST_RISE_MV = 2.0  # before there is a forecast
_UNUSUAL_SPREADS, _GIVE_UP_MV = 2.0, 9.0  # above the prior's centre; and beyond that


class NextMove(NamedTuple):
    """What a search knows, and what it should do.

    The top of the wave may be `rise_pa` above where it was in the last stretch, and the wave
    should be `probe_pa` high. `done` says that nothing is gained by going on.
    """

    status: str = "collecting"
    estimate: Estimate = Estimate()
    rise_pa: float = 0.0
    probe_pa: float = math.nan
    done: bool = False


class Pace:
    """Follows one search from its first stretch. It measures the cell at rest, and then climbs."""

    def __init__(self, prior_mv: float, spread_mv: float) -> None:
        self._prior_mv, self._spread_mv = prior_mv, spread_mv
        self._at_rest: deque[WaveStretch] = deque(maxlen=_MOST_AT_REST)
        self._climb: Climb | None = None
        self._tries = 0
        self._cornered = 0  # stretches in which the cell had slowed, and there was no room

    @property
    def rate(self) -> tuple[float, float]:
        """The last stretch's recovery rate and its standard error, once the climb has begun."""
        return (self._climb.now.rate_per_s, self._climb.error) if self._climb else (math.nan,) * 2

    def take(self, stretch: WaveStretch) -> NextMove:
        self._climb = climb = self._climb or self._measure_rest(stretch)
        if climb is None:
            growth = _ANSWER_MV / max(stretch.answer_mv, _ANSWER_MV / _GROWTH)
            return NextMove(probe_pa=growth * stretch.probe_pa, done=self._tries >= _MOST_TRIES)
        climb.take(stretch)
        slowed = climb.rate_left(_SURE) < _SLOWED
        step_mv = self._step_mv(climb, slowed)
        probe_pa = self._probe_pa(climb, slowed, stretch.probe_pa)
        # The mean current is what moves the mean voltage, and it lies half a probe below the top.
        rise_pa = step_mv * max(climb.fast_ns / 2, climb.fast_ns + climb.slow_ns)
        rise_pa += (probe_pa - stretch.probe_pa) / 2

        beyond_mv = stretch.voltage_mv - self._prior_mv - _UNUSUAL_SPREADS * climb.margin.spread_mv
        if beyond_mv > 0 and climb.rate_left(0.5) > _NOT_SLOWED:
            nothing = Estimate(no_threshold=True)
            return NextMove("no_approach", nothing, rise_pa, probe_pa, beyond_mv > _GIVE_UP_MV)
        estimate, doubt = climb.estimate()
        done = slowed and (doubt < _PRECISION or self._cornered >= _MOST_CORNERED)
        if not (slowed or climb.risen_mv >= _LEAST_RISE_MV):
            return NextMove(rise_pa=rise_pa, probe_pa=probe_pa)
        return NextMove("forecast", estimate, rise_pa, probe_pa, done)

    def fired(self) -> Estimate:
        """The estimate, given that the cell has just fired."""
        if self._climb is None:
            return Estimate()
        self._climb.margin.fired(self._climb.now.voltage_mv)
        return self._climb.estimate()[0]

    def _measure_rest(self, stretch: WaveStretch) -> Climb | None:
        self._tries += 1
        self._at_rest.append(stretch)
        electrode = fit_electrode(self._at_rest) if len(self._at_rest) >= _AT_REST else None
        allowed = _WORST_REST_ERROR if len(self._at_rest) == _MOST_AT_REST else _GOOD_REST_ERROR
        if electrode and electrode.rate_se_per_s < allowed * electrode.rate_per_s:
            return Climb(electrode, self._at_rest, self._prior_mv, self._spread_mv)
        return None

    def _step_mv(self, climb: Climb, slowed: bool) -> float:
        now, margin = climb.now, climb.margin
        lowest_mv = margin.quantiles(margin.threshold_mv(), _RISK)[0]
        room_mv = lowest_mv - _GUARD_NOISES * climb.noise_mv - now.voltage_mv - now.answer_mv
        self._cornered += slowed and room_mv < _NO_ROOM_MV
        # Until the cell has slowed, standing still would settle nothing.
        step_mv = max(-_LARGEST_STEP_MV if slowed else _CREEP_MV, _SHARE_OF_ROOM * room_mv)
        expected_per_s = climb.fast_ns / climb.electrode.capacitance_nf
        braking = now.rate_per_s < expected_per_s - _BRAKE_ERRORS * climb.error
        return min(step_mv, -_BRAKE_MV if braking else _LARGEST_STEP_MV)

    def _probe_pa(self, climb: Climb, slowed: bool, last_pa: float) -> float:
        answer_mv = min(_LARGEST_ANSWER_MV, max(_ANSWER_MV, _ANSWER_NOISES * climb.noise_mv))
        answer_mv *= _LAST_ANSWER if slowed and self._cornered else 1.0
        charging_ns = climb.electrode.capacitance_nf * 2 * math.pi * CYCLES / climb.stretch_s
        probe_pa = math.pi / 2 * answer_mv * math.hypot(climb.fast_ns, charging_ns)
        return min(max(probe_pa, last_pa / _EASING), last_pa * _EASING)
