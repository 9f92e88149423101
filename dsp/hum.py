"""Takes mains hum off a signal as it runs, with no delay.

The signal is cut into frames of 0.1 s, over which the harmonics of 50 and 60 Hz are orthogonal.
Each harmonic's complex amplitude y is measured in every frame, and followed by several trackers,
from slow to quick. One of gain g, with amplitude a and a turn of θ per frame, does

    a += g (y - a),   θ += g² / (2 - g) × (the angle from a to y),   a *= exp(iθ)

A *tied* tracker of harmonic k instead turns k times as far as the fundamental did. The next frame
has the forecast of the tracker with the best recent record taken off it. So weak, steady hum costs
a very narrow band, and strong, wandering hum is followed closely. A harmonic that no tracker
forecasts better than silence does is left alone.
"""

import math

import numpy as np

from dsp.compiled import Floats, in_place_kernel, inner_kernel, inner_summing_kernel
from dsp.mains import MAINS_HZ, alias_hz, harmonics

_FRAME_S = 0.1
# The first tracker forecasts silence, and the next three are tied.
_GAINS, _FIRST_FREE = np.array([0.0, 0.015, 0.06, 0.2, 0.02, 0.06, 0.15, 0.35, 0.8]), 4
_HANDICAPS = np.where(_GAINS > 0, 0.1 + 0.2 * _GAINS, 0.0)  # on a record, so that luck does not win
_RECORD_FRAMES, _USUAL_FRAMES = 50, 10
_OFF_SHARE, _MOST_OFF_HZ = 0.012, 4.0  # how far a harmonic may lie from its nominal frequency
_CROWDED_HZ = 5.0  # a frame cannot tell apart harmonics that aliasing brings this close
_LOST = 1.0  # a tracker whose record is this much worse than the best starts again from the best
_CLEAR = -1.0  # the record below which a fundamental's phase is sure enough to be followed

_TONE = np.dtype(
    [
        ("harmonic", int),
        ("step_rad", float),  # per sample, at the nominal frequency
        ("most_turn_rad", float),
        ("trackers", int),  # how many it uses
        ("amplitude", complex, len(_GAINS)),  # at the middle of the frame
        ("turn_rad", float, len(_GAINS)),  # per frame, beyond the nominal frequency's
        ("record", float, len(_GAINS)),  # the mean log of the squared error, less that of silence
        ("best", int),
        ("usual_error", float),
        ("frames", int),
    ]
)


@inner_kernel
def _track(tone: np.void, measured: complex) -> None:
    amplitude, turn_rad, record = tone["amplitude"], tone["turn_rad"], tone["record"]
    error, unforecast = abs(measured - amplitude[tone["best"]]) + 1e-30, abs(measured) + 1e-30
    count, most_rad, best = tone["trackers"], tone["most_turn_rad"], 0
    tone["frames"] += 1
    if tone["frames"] == 1:
        tone["usual_error"] = error
    # A spike or a change of state counts for little more than a usual frame, so nothing rings.
    weight = min(1.0, 1.5 * tone["usual_error"] / error)
    tone["usual_error"] *= (error / tone["usual_error"]) ** (1 / _USUAL_FRAMES)
    for k in range(1, count):
        own = abs(measured - amplitude[k]) + 1e-30
        record[k] += (2 * math.log(own / unforecast) - record[k]) / _RECORD_FRAMES
        angle = (measured * amplitude[k].conjugate()).imag / (abs(amplitude[k]) ** 2 + own**2)
        turn_rad[k] += weight * _GAINS[k] ** 2 / (2 - _GAINS[k]) * angle
        turn_rad[k] = max(-most_rad, min(most_rad, turn_rad[k]))
        amplitude[k] += weight * max(_GAINS[k], 1 / tone["frames"]) * (measured - amplitude[k])
        best = k if record[k] + _HANDICAPS[k] < record[best] + _HANDICAPS[best] else best
    tone["best"] = best
    for k in range(1, best):
        if record[k] > record[best] + _LOST:
            amplitude[k], turn_rad[k] = amplitude[best], turn_rad[best]
            record[k] = record[best] + _LOST / 2


@inner_summing_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner_kernel
def _turn(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@inner_kernel
def _add_tone(values: Floats, amplitude: complex, step_rad: float) -> None:
    """The amplitude is that at the middle of the values."""
    if amplitude:
        step = _turn(step_rad)
        amplitude *= _turn(-0.5 * step_rad * (len(values) - 1))
        for i in range(len(values)):
            values[i] += amplitude.real
            amplitude *= step


@inner_kernel
def _unexplained(frame: Floats, hum: Floats) -> tuple[bool, bool]:
    """Replace the frame by its changes from sample to sample, less those of the hum and less their
    mean, and the hum by zeros. Return whether the frame was flat, and whether it can be used."""
    known, total, moved = 0, 0.0, False
    for i in range(len(frame) - 1):
        change = frame[i + 1] - frame[i]
        frame[i] = change - (hum[i + 1] - hum[i])
        if math.isfinite(change):
            known, total, moved = known + 1, total + frame[i], moved or change != 0
    for i in range(len(frame)):
        frame[i], hum[i] = frame[i] - total / known if math.isfinite(frame[i]) else 0.0, 0.0
    return known > 0 and not moved, moved and 2 * known > len(frame)


@inner_kernel
def _end_frame(frame: Floats, hum: Floats, tones: np.ndarray, fits: Floats) -> None:
    """Learn from one channel's frame, and put the next frame's hum in place of this one's."""
    # Hum is measured in the changes from sample to sample, where a slow wave is nearly constant.
    flat, usable = _unexplained(frame, hum)
    size, rest, mains_jump_rad, mains_turn_rad = len(frame), frame[:-1], 0.0, 0.0
    for k in range(len(tones)):
        tone = tones[k]
        amplitude, turn_rad, step_rad = tone["amplitude"], tone["turn_rad"], tone["step_rad"]
        taken, to_changes = amplitude[tone["best"]], 2j * math.sin(step_rad / 2)
        if usable:
            left = complex(_dot(rest, fits[k, 0]), _dot(rest, fits[k, 1]))
            _track(tone, taken + left / to_changes)
            # Two harmonics can share a frequency, and must not both answer for the same hum.
            _add_tone(rest, (taken - amplitude[tone["best"]]) * to_changes, step_rad)
        best = tone["best"]
        if tone["harmonic"] == 1:
            clear = taken != 0 and tone["record"][best] < _CLEAR
            jump = amplitude[best] * taken.conjugate()
            mains_jump_rad = math.atan2(jump.imag, jump.real) if clear else 0.0
            mains_turn_rad = turn_rad[best] if clear and best >= _FIRST_FREE else 0.0
        multiple = 0 if tone["harmonic"] == 1 else tone["harmonic"]
        for j in range(len(amplitude)):
            if j < _FIRST_FREE:
                turn_rad[j] = multiple * mains_turn_rad
                amplitude[j] *= _turn(multiple * mains_jump_rad)
            amplitude[j] *= _turn(step_rad * size + turn_rad[j])
        if not flat:
            _add_tone(hum, amplitude[best], step_rad + turn_rad[best] / size)


@in_place_kernel
def _cancel(
    block: Floats, filled: int, frames: Floats, hums: Floats, tones: np.ndarray, fits: Floats
) -> None:
    for c in range(block.shape[1]):
        frame, hum, place = frames[c], hums[c], filled
        for i in range(len(block)):
            frame[place] = block[i, c]
            block[i, c] -= hum[place]
            place += 1
            if place == len(frame):
                _end_frame(frame, hum, tones[c], fits)
                place = 0


def _tones(mains_hz: float, rate_hz: float, size: int) -> np.ndarray:
    """The fundamental, followed by its harmonics."""
    numbers = np.array(harmonics(mains_hz, rate_hz))
    tones_hz, tones = mains_hz * numbers, np.zeros(len(numbers), _TONE)
    off_hz, seen_hz = np.minimum(_OFF_SHARE * tones_hz, _MOST_OFF_HZ), alias_hz(tones_hz, rate_hz)
    crowded = (np.abs(seen_hz - seen_hz[:, None]) < _CROWDED_HZ).sum(axis=1) > 1
    tones["harmonic"], tones["step_rad"] = numbers, 2 * np.pi * tones_hz / rate_hz
    tones["most_turn_rad"] = 2 * np.pi * off_hz * size / rate_hz
    tones["trackers"] = np.where(crowded & (numbers > 1), 7, len(_GAINS))
    return tones


class HumCanceller:
    """For one signal, or for (samples, channels). A sample that is not finite passes unchanged."""

    def __init__(
        self, rate_hz: float, mains_hz: tuple[float, ...] = MAINS_HZ, channels: int = 1
    ) -> None:
        size = max(4, round(_FRAME_S * rate_hz))
        self._unlearnt = np.concatenate([_tones(hz, rate_hz, size) for hz in mains_hz])
        phases = np.outer(self._unlearnt["step_rad"], np.arange(size - 1) - (size - 2) / 2)
        # Least squares for each tone. At half the rate, only one of its two parts can be seen.
        waves = np.stack([np.cos(phases), -np.sin(phases)], axis=2)
        self._fits = np.ascontiguousarray(np.linalg.pinv(waves, 0.1))
        self._frames, self._hums = np.zeros((2, channels, size))
        self.restart()

    def restart(self) -> None:
        self._tones = np.tile(self._unlearnt, (len(self._frames), 1))
        self._hums[:], self._filled = 0.0, 0

    def update(self, samples: Floats) -> Floats:
        out = np.array(samples, np.float64, order="C")
        block = out.reshape(len(out), len(self._frames))
        _cancel(block, self._filled, self._frames, self._hums, self._tones, self._fits)
        self._filled = (self._filled + len(out)) % self._frames.shape[1]
        return out
