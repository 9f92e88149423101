"""How well each candidate cell explains an approach to threshold.

A candidate is an exponential integrate-and-fire membrane with a threshold voltage V_T and a
sharpness Δ, both in mV. Its *activation* is x = exp((V - V_T) / Δ), and its recovery rate is
proportional to 1 - x. A small Δ stays linear until just under threshold, and a large one gives the
saddle-node's parabola. A real cell also drifts, and its curves *bend* for reasons that have nothing
to do with threshold. Both are Gaussian processes, tried in a few sizes.

The current-voltage curve (`fit_curve`). Bin i has a time t_i and a length L_i in s, and a voltage
V_i and a drive d_i in mV from their present values. τ is the time constant in the first bin, where
the curve's slope is s = 1 - x_1.

    y_i = (V_i - Δ x_i) / s + τ dV_i/dt = a + b d_i + ε_i

    K_ij = cov(ε_i, ε_j) = B² G(d_i - d_j) + D² exp(-|t_i - t_j| / 30 s)
                           + σ_i σ_j exp(-|t_i - t_j| / T)

G(z) = exp(-½ (z / 8 mV)²). B and D are the SDs of the bend and the drift. The fast noise has a
correlation time T and an SD σ_i ∝ √(2T / (L_i + 2T)), and a synaptic potential may add variance to
the last two bins. With a and b integrated out under flat priors,

    log p = log J - ½ log |K| - ½ log |Xᵀ K⁻¹ X| - ½ rᵀ K⁻¹ r

    J = Π max(0, (1 - x_i) / s + 2τ / L_i) / (1 + 2τ / L_i)

X has the columns 1 and d, and r is the residual of generalised least squares. J stands for the
Jacobian from V to y: the same noise moves the voltage further as the cell slows. For each B, p is
summed over the kinds of drift and noise, weighted by their priors.

The recovery rates (`rate_log_likelihood`). There are n rates λ_j, whose logarithms have standard
errors e_j. They follow a Student's t with 6 degrees of freedom, in case e_j is too small:

    r_j = log λ_j - log max(1 - x_j, 0.03 min(1, 10 mV / Δ))

    K_jk = B_λ² G(V_j - V_k) + e_j² δ_jk + 1000

    log p = -½ log |K| - (n + 6) / 2 × log(1 + rᵀ K⁻¹ r / 6)

B_λ is the SD of the bend in the log rate. The 1000 leaves the rate at rest all but free.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats, in_place_kernel, inner_kernel

# From a cell that follows the model to one that hardly does: how far its current-voltage curve
# (mV) and its log recovery rate stray over _BEND_SPAN_MV, and how common such cells are.
BENDS_MV = np.array([0.03, 0.4, 1.5])
RATE_BENDS = np.array([0.02, 0.15, 0.5])
BEND_PRIOR = np.array([0.55, 0.35, 0.1])
_BEND_SPAN_MV, _BEND_AHEAD_MV = 8.0, 3.0
_DRIFTS_MV, _DRIFT_PRIOR, _DRIFT_S = np.array([0.03, 0.3, 1.2]), np.array([0.1, 0.7, 0.2]), 30.0
NOISE_S = 0.03
# Fast noise: its size over the bins' scatter, its time, the size in mV of a synaptic potential
# that may be under way in the last two bins, and how likely all that is.
_NOISES = np.array(
    [
        (0.8, NOISE_S, 0.0, 0.32),
        (1.6, NOISE_S, 0.0, 0.3),
        (2.5, 0.3, 0.0, 0.3),
        (1.2, NOISE_S, 1.0, 0.08),
    ]
)
_LEAST_RATE = 0.03  # of the resting rate: noise and probes keep a measured rate above zero
# The columns of the regression. From _SPIKE on, there is one for each sharpness.
_ONE, _DRIVE, _COV_NOW, _COV_AHEAD, _VOLTAGE, _LAG, _SPIKE = range(7)


class CurveData(NamedTuple):
    """The bins t, L, V, d and τ dV/dt. `noise_mv` is their scatter, which sets the scale of σ."""

    time_s: Floats
    length_s: Floats
    voltage_mv: Floats
    drive_mv: Floats
    lag_mv: Floats
    noise_mv: float
    tau_s: float


class CurveFit(NamedTuple):
    """Arrays of (bend, sharpness, candidate), averaged over the kinds of drift and noise.

    The cell settles where V - Δ x = `level_mv` + `gain` × d. The level is s × (a + the present
    bend and drift), and the gain is s × (b + the bend's slope over the next 3 mV). A kind that
    gives no positive gain is left out. `gain_variance` is relative to the gain squared.
    """

    log_likelihood: Floats
    level_mv: Floats
    gain: Floats
    gain_variance: Floats


class _Regressions(NamedTuple):
    """For each bend and each kind of drift and noise: log(prior) less the determinants, the
    whitened drive's norm, each column's level and gain, and the products of the columns' whitened
    residuals."""

    log_weight: Floats
    drive_norm: Floats
    levels: Floats
    gains: Floats
    gram: Floats


@in_place_kernel
def _solve_by_cholesky(covariances: Floats, columns: Floats) -> None:
    """Replace the lower half of each covariance by its factor L, and its columns by L⁻¹ columns."""
    for m in range(len(covariances)):
        factor, white = covariances[m], columns[m]
        for i in range(len(factor)):
            for j in range(i + 1):
                total = factor[i, j]
                for k in range(j):
                    total -= factor[i, k] * factor[j, k]
                factor[i, j] = total / factor[j, j] if j < i else math.sqrt(total)
            for k in range(i):
                for c in range(white.shape[1]):
                    white[i, c] -= factor[i, k] * white[k, c]
            for c in range(white.shape[1]):
                white[i, c] /= factor[i, i]


def _whiten(covariances: Floats, columns: Floats) -> Floats:
    """Replace each set of columns by L⁻¹ columns, and return log |L|. The covariances are spent."""
    _solve_by_cholesky(covariances, columns)
    return np.log(np.diagonal(covariances, axis1=1, axis2=2)).sum(axis=1)


def _bend_correlation(voltage: Floats, others: Floats) -> Floats:
    """G, for each pair of a voltage and one of the others."""
    return np.exp(-0.5 * ((voltage[:, None] - others) / _BEND_SPAN_MV) ** 2)


def _project(columns: Floats, onto: int) -> tuple[Floats, Floats]:
    """Take the direction of one column out of all. Return its length, and how much each had."""
    direction = columns[:, :, onto, None].copy()
    products = direction.mT @ columns
    along = products / products[:, :, onto, None]
    columns -= direction * along
    return np.sqrt(products[:, 0, onto]), along[:, 0]


def _regress(covariances: Floats, columns: Floats, priors: Floats) -> _Regressions:
    """Regress each column on 1 and d, by generalised least squares. The arrays are overwritten."""
    log_determinant = _whiten(covariances, columns)
    one_norm, offsets = _project(columns, _ONE)
    drive_norm, slopes = _project(columns, _DRIVE)
    gram = columns.mT @ columns
    log_weight = np.log(priors / one_norm / drive_norm) - log_determinant
    levels = offsets - slopes * offsets[:, _DRIVE, None] + gram[:, _COV_NOW]
    return _Regressions(log_weight, drive_norm, levels, slopes + gram[:, _COV_AHEAD], gram)


def _noise_covariances(data: CurveData, apart_s: Floats) -> Floats:
    """The fast noise's part of K, for each of _NOISES."""
    size, time_s, potential_mv, _ = _NOISES.T[:, :, None]
    sd_mv = np.sqrt(2 * time_s / (data.length_s + 2 * time_s))
    sd_mv *= size * data.noise_mv / np.sqrt((sd_mv**2).mean(axis=1, keepdims=True))
    out = np.exp(-apart_s / time_s[:, None]) * sd_mv[:, None] * sd_mv[:, :, None]
    out[:, [-1, -2], [-1, -2]] += potential_mv**2
    return out


@inner_kernel
def _log_jacobian(x: float, growth: Floats, inertia: Floats) -> float:
    """log J for a candidate whose activation is now x, or -inf if it would have fired already."""
    first_slope = 1 - x * growth[0]
    product = 1.0 if first_slope > 0 else 0.0
    for i in range(len(inertia)):
        product *= max(0.0, (1 - x * growth[i]) / first_slope + inertia[i]) / (1 + inertia[i])
    return math.log(product) if product > 0 else -np.inf


@in_place_kernel
def _accumulate(
    fit: CurveFit, regressions: _Regressions, growth: Floats, x: Floats, inertia: Floats
) -> None:
    """Add each kind of drift and noise to its bend of the fit. `x` is the present activation.

    A candidate's y is u × _VOLTAGE + _LAG + w × _SPIKE, so one regression serves them all.
    """
    log_weight, drive_norm, levels, gains, gram = regressions
    log_likelihood, level_mv, mean_gain, gain_variance = fit
    kinds = len(gram) // len(level_mv)
    for s in range(len(x)):
        spike = _SPIKE + s
        for c in range(x.shape[1]):
            log_jacobian = _log_jacobian(x[s, c], growth[s], inertia)
            first_slope = 1 - x[s, c] * growth[s, 0]
            u, w = 1 / first_slope, -x[s, c] / first_slope
            for m in range(len(gram) if log_jacobian > -np.inf else 0):
                gain = u * gains[m, _VOLTAGE] + gains[m, _LAG] + w * gains[m, spike]
                if gain <= 0:
                    continue
                level = u * levels[m, _VOLTAGE] + levels[m, _LAG] + w * levels[m, spike]
                misfit = u * u * gram[m, _VOLTAGE, _VOLTAGE] + gram[m, _LAG, _LAG]
                misfit += w * w * gram[m, spike, spike] + 2 * u * w * gram[m, _VOLTAGE, spike]
                misfit += 2 * (u * gram[m, _VOLTAGE, _LAG] + w * gram[m, _LAG, spike])
                at, log_p = (m // kinds, s, c), log_weight[m] + log_jacobian - 0.5 * misfit
                log_likelihood[at] = total = np.logaddexp(log_likelihood[at], log_p)
                share = math.exp(log_p - total)
                level_mv[at] += share * (level / u - level_mv[at])
                mean_gain[at] += share * (gain / u - mean_gain[at])
                gain_variance[at] += share * (1 / (drive_norm[m] * gain) ** 2 - gain_variance[at])


def fit_curve(data: CurveData, sharpness: Floats, activation: Floats) -> CurveFit:
    """Fit the current-voltage curve. `activation[sharpness, candidate]` is x at present."""
    growth = np.exp(data.voltage_mv / sharpness[:, None])  # x over its present value
    apart_s = np.abs(data.time_s[:, None] - data.time_s)
    drift, noises = np.exp(-apart_s / _DRIFT_S), _noise_covariances(data, apart_s)
    bend = _bend_correlation(data.drive_mv, data.drive_mv)
    bend_now, bend_ahead = _bend_correlation(np.array([0.0, _BEND_AHEAD_MV]), data.drive_mv)

    # Every combination of a bend, a drift and a noise.
    b, d, k = np.indices((len(BENDS_MV), len(_DRIFTS_MV), len(_NOISES))).reshape(3, -1)
    bend_mv2, drift_mv2 = BENDS_MV[b, None] ** 2, _DRIFTS_MV[d, None] ** 2
    covariances = bend_mv2[:, None] * bend + drift_mv2[:, None] * drift + noises[k]
    columns = np.ones((len(b), len(bend), _SPIKE + len(sharpness)))
    columns[..., _DRIVE], columns[..., _VOLTAGE] = data.drive_mv, data.voltage_mv
    columns[..., _LAG], columns[..., _SPIKE:] = data.lag_mv, sharpness * growth.T
    # Each bin's covariance with the present bend and drift, and with the bend's slope ahead.
    columns[..., _COV_NOW] = bend_mv2 * bend_now + drift_mv2 * drift[-1]
    columns[..., _COV_AHEAD] = bend_mv2 * (bend_ahead - bend_now) / _BEND_AHEAD_MV
    regressions = _regress(covariances, columns, _DRIFT_PRIOR[d] * _NOISES[k, -1])

    shape = (len(BENDS_MV), *activation.shape)
    fit = CurveFit(np.full(shape, -np.inf), np.zeros(shape), np.zeros(shape), np.zeros(shape))
    _accumulate(fit, regressions, growth, activation, 2 * data.tau_s / data.length_s)
    return fit


def rate_log_likelihood(
    voltage: Floats, log_rate: Floats, error: Floats, sharpness: Floats, activation: Floats
) -> Floats:
    """The log likelihood of measured recovery rates, as (bend, sharpness, candidate)."""
    n, growth = len(voltage), np.exp(voltage[:, None] / sharpness)[:, :, None]
    floor = _LEAST_RATE * np.minimum(1.0, 10 / sharpness)[:, None]
    misfits = log_rate[:, None, None] - np.log(np.fmax(floor, 1 - activation * growth))
    white = np.tile(misfits.reshape(n, -1), (len(RATE_BENDS), 1, 1))
    bends = RATE_BENDS[:, None, None] ** 2 * _bend_correlation(voltage, voltage)
    log_determinant = _whiten(bends + np.diag(error**2) + 1e3, white)[:, None]
    out = -log_determinant - (n + 6) / 2 * np.log1p(np.einsum("bnc,bnc->bc", white, white) / 6)
    return out.reshape(len(RATE_BENDS), *activation.shape)
