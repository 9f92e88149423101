"""How well each candidate cell explains an approach.

A candidate has a threshold voltage V_T and a sharpness Δ. With x = exp((V - V_T) / Δ),

    V - Δ x + τ dV/dt = E + R × drive        and        recovery rate ∝ 1 - x.

A small Δ stays linear until just under threshold. A large one is the saddle-node's parabola.
E, R and the resting rate are integrated out. Real cells also drift, and bend for reasons that
have nothing to do with threshold; each is a Gaussian process, averaged over a few sizes.
"""

import math

import numpy as np

from dsp.compiled import Floats, kernel

# From a cell that follows the model to one that hardly does: how far its current-voltage curve
# (mV) and its log recovery rate stray over _BEND_SPAN_MV, and how common such cells are.
BENDS_MV = np.array([0.03, 0.4, 1.5])
RATE_BENDS = np.array([0.02, 0.15, 0.5])
BEND_PRIOR = np.array([0.55, 0.35, 0.1])
_BEND_SPAN_MV, _AHEAD_MV = 8.0, 3.0
_DRIFTS_MV, _DRIFT_PRIOR, _DRIFT_S = (0.03, 0.3, 1.2), (0.1, 0.7, 0.2), 30.0
NOISE_S = 0.03
# Fast noise: its size over the bins' scatter, its time, the size in mV of a synaptic potential
# that may be under way in the last two bins, and how likely all that is.
_NOISES = (
    (0.8, NOISE_S, 0.0, 0.32),
    (1.6, NOISE_S, 0.0, 0.3),
    (2.5, 0.3, 0.0, 0.3),
    (1.2, NOISE_S, 1.0, 0.08),
)
_LEAST_RATE = 0.03  # of the resting rate: noise and probes keep a measured rate above zero


@kernel
def _whiten(covariance: Floats, columns: Floats) -> float:
    """Replace the columns by L⁻¹ columns, and the covariance by its factor L. Return log |L|."""
    log_determinant = 0.0
    for i in range(len(covariance)):
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= covariance[i, k] * covariance[j, k]
            covariance[i, j] = total / covariance[j, j] if j < i else math.sqrt(total)
        for k in range(i):
            for c in range(columns.shape[1]):
                columns[i, c] -= covariance[i, k] * columns[k, c]
        for c in range(columns.shape[1]):
            columns[i, c] /= covariance[i, i]
        log_determinant += math.log(covariance[i, i])
    return log_determinant


@kernel
def _bending(voltage: Floats, others: Floats) -> Floats:
    out = np.empty((len(voltage), len(others)))
    for i in range(len(voltage)):
        for j in range(len(others)):
            out[i, j] = math.exp(-0.5 * ((voltage[i] - others[j]) / _BEND_SPAN_MV) ** 2)
    return out


@kernel
def _project(columns: Floats, onto: int, along: Floats) -> float:
    """Take the direction of one column out of the later ones. Return that column's length."""
    length = math.sqrt((columns[:, onto] ** 2).sum())
    for c in range(onto + 1, columns.shape[1]):
        along[c] = 0.0
        for i in range(len(columns)):
            along[c] += columns[i, onto] * columns[i, c] / length**2
        for i in range(len(columns)):
            columns[i, c] -= along[c] * columns[i, onto]
    return length


@kernel
def curve_fit(
    time: Floats,
    length: Floats,
    voltage: Floats,
    drive: Floats,
    lag: Floats,
    noise_mv: float,
    tau_s: float,
    sharpness: Floats,
    nearness: Floats,
) -> Floats:
    """Fit the current-voltage curve. Arrays are (bend, sharpness, candidate), stacked.

    They are: the log likelihood; the present level E + R × drive; R; and R's relative variance.
    `voltage` and `drive` count in mV from their present values, `lag` is τ dV/dt, and
    `nearness[sharpness, candidate]` is x at the present voltage.
    """
    n, shapes, candidates = len(time), len(sharpness), nearness.shape[1]
    growth = np.empty((shapes, n))
    scale, stretch = np.empty(nearness.shape), np.zeros(nearness.shape)
    for s in range(shapes):
        growth[s] = np.exp(voltage / sharpness[s])
        for c in range(candidates):
            # Noise is in mV of the cell at its first voltage, and grows as the cell slows.
            scale[s, c] = 1 - nearness[s, c] * growth[s, 0]
            product = 1.0 if scale[s, c] > 0 else 0.0
            for i in range(n):
                slope = (1 - nearness[s, c] * growth[s, i]) / scale[s, c]
                product *= max(0.0, slope + 2 * tau_s / length[i]) / (1 + 2 * tau_s / length[i])
            stretch[s, c] = math.log(product) if product > 0 else -np.inf

    bending = _bending(drive, drive)
    ends = _bending(np.array([0.0, _AHEAD_MV]), drive)
    apart_s = np.abs(time.reshape(n, 1) - time)
    drifting, fast = np.exp(-apart_s / _DRIFT_S), np.empty((len(_NOISES), n, n))
    for k, (size, time_s, potential_mv, _) in enumerate(_NOISES):
        averaged = np.sqrt(2 * time_s / (length + 2 * time_s))
        averaged *= size * noise_mv / math.sqrt((averaged**2).mean())
        fast[k] = np.exp(-apart_s / time_s) * np.outer(averaged, averaged)
        fast[k, -1, -1] += potential_mv**2
        fast[k, -2, -2] += potential_mv**2

    one, driven, slow, onward, linear, lagging, curved = 0, 1, 2, 3, 4, 5, 6
    out = np.zeros((4, len(BENDS_MV), shapes, candidates))
    out[0] = -np.inf
    offset, gain = np.zeros(curved + shapes), np.zeros(curved + shapes)
    for b in range(len(BENDS_MV)):
        for d in range(len(_DRIFTS_MV)):
            for k in range(len(_NOISES)):
                covariance = BENDS_MV[b] ** 2 * bending + _DRIFTS_MV[d] ** 2 * drifting
                columns = np.empty((n, curved + shapes))
                columns[:, one], columns[:, driven] = 1.0, drive
                columns[:, slow] = BENDS_MV[b] ** 2 * ends[0] + _DRIFTS_MV[d] ** 2 * drifting[-1]
                columns[:, onward] = BENDS_MV[b] ** 2 * (ends[1] - ends[0]) / _AHEAD_MV
                columns[:, linear], columns[:, lagging] = voltage, lag
                for s in range(shapes):
                    columns[:, curved + s] = sharpness[s] * growth[s]
                covariance += fast[k]
                base = math.log(_DRIFT_PRIOR[d] * _NOISES[k][3]) - _whiten(covariance, columns)
                base -= math.log(_project(columns, one, offset))
                drive_length = _project(columns, driven, gain)
                base -= math.log(drive_length)
                gram = np.zeros((curved + shapes, curved + shapes))
                for i in range(n):
                    for p in range(slow, curved + shapes):
                        for q in range(slow, curved + shapes):
                            gram[p, q] += columns[i, p] * columns[i, q]
                level = offset - gain * offset[driven] + gram[slow]
                slopes = gain + gram[onward]  # the bend so far goes on for a while

                for s in range(shapes):
                    e = curved + s
                    for c in range(candidates):
                        if stretch[s, c] == -np.inf:
                            continue
                        u, w = 1 / scale[s, c], -nearness[s, c] / scale[s, c]
                        resistance = u * slopes[linear] + slopes[lagging] + w * slopes[e]
                        if resistance <= 0:
                            continue
                        misfit = u * u * gram[linear, linear] + gram[lagging, lagging]
                        misfit += w * w * gram[e, e] + 2 * u * w * gram[linear, e]
                        misfit += 2 * (u * gram[linear, lagging] + w * gram[lagging, e])
                        log_p = base + stretch[s, c] - 0.5 * misfit
                        total = np.logaddexp(out[0, b, s, c], log_p)
                        share = math.exp(log_p - total)
                        now = u * level[linear] + level[lagging] + w * level[e]
                        out[0, b, s, c] = total
                        out[1, b, s, c] += share * (now / u - out[1, b, s, c])
                        out[2, b, s, c] += share * (resistance / u - out[2, b, s, c])
                        out[3, b, s, c] += share * (
                            (drive_length * resistance) ** -2 - out[3, b, s, c]
                        )
    return out


@kernel
def rate_fit(
    voltage: Floats, log_rate: Floats, error: Floats, sharpness: Floats, nearness: Floats
) -> Floats:
    """The log likelihood of measured recovery rates, as (bend, sharpness, candidate)."""
    n = len(voltage)
    misfits = np.empty((n, nearness.size))
    for i in range(n):
        for s in range(len(sharpness)):
            growth = math.exp(voltage[i] / sharpness[s])
            floor = _LEAST_RATE * min(1.0, 10 / sharpness[s])
            for c in range(nearness.shape[1]):
                expected = math.log(max(floor, 1 - nearness[s, c] * growth))
                misfits[i, s * nearness.shape[1] + c] = log_rate[i] - expected
    out = np.empty((len(RATE_BENDS), nearness.size))
    for b in range(len(RATE_BENDS)):
        covariance = RATE_BENDS[b] ** 2 * _bending(voltage, voltage) + np.diag(error**2) + 1e3
        white = misfits.copy()
        log_determinant = _whiten(covariance, white)
        # Student's t, for errors that may be stated too small.
        out[b] = -log_determinant - (n + 6) / 2 * np.log1p((white**2).sum(axis=0) / 6)
    return out.reshape(len(RATE_BENDS), len(sharpness), nearness.shape[1])
