"""Real signals, the zero-phase answer that a live phase is scored against, and two baselines."""

import edfio
import numpy as np
from scipy import io, linalg, signal
from skill import RECORDINGS

SETTLING_S = 120.0


def sleep_eeg(recordings=RECORDINGS):
    """DREAMS excerpt 1, in µV, and its rate."""
    return np.loadtxt(recordings / "eeg" / "dreams" / "excerpt1.txt", skiprows=1), 100.0


def other_sleep_eeg(recordings=RECORDINGS):
    path = recordings / "eeg" / "dreams" / "excerpt3.edf"
    channel = edfio.read_edf(path, header_encoding="latin-1").get_signal("C3-A1")
    return channel.data, channel.sampling_frequency


def real_lfp(recordings=RECORDINGS):
    stored = io.loadmat(recordings / "updown" / "mcfarland_lfp_600s.mat")
    return stored["lfp"][:, 0].astype(float), float(stored["Fs"].item())


def expert_marks(expert, recordings=RECORDINGS):
    """(spindles, 2) of onset and end in excerpt 1, as expert 1 or 2 marked them."""
    path = recordings / "eeg" / "dreams" / f"Visual_scoring{expert}_excerpt1.txt"
    return np.loadtxt(path, skiprows=1).cumsum(axis=1)


def _band_pass(rate_hz, order=2):
    return signal.butter(order, (0.3, 3), "bandpass", fs=rate_hz, output="sos")


def zero_phase(samples, rate_hz):
    """The analytic signal of the slow band. Sample k is at k / rate_hz."""
    return signal.hilbert(signal.sosfiltfilt(_band_pass(rate_hz), samples))


def phase_errors(time_s, phase_rad, reference, rate_hz, after_s=SETTLING_S):
    """Each phase's error, NaN before `after_s`, and whether it is on the larger half of waves."""
    index = np.round(np.asarray(time_s) * rate_hz).astype(int)
    scored = (index >= after_s * rate_hz) & (index < len(reference))
    truth = np.where(scored, reference[np.minimum(index, len(reference) - 1)], np.nan)
    errors = (phase_rad - np.angle(truth) + np.pi) % (2 * np.pi) - np.pi
    return errors, np.abs(truth) > np.nanmedian(np.abs(truth))


def mean_and_sd_deg(errors_rad):
    mean = np.exp(1j * errors_rad[np.isfinite(errors_rad)]).mean()
    return np.degrees(np.angle(mean)), np.degrees(np.sqrt(-2 * np.log(abs(mean))))


def fixed_delay(samples, rate_hz):
    """Times and phases from a causal band-pass and its copy a quarter of a cycle earlier. To be
    generous, the order and the delay are whichever do best on the recording itself."""
    reference = zero_phase(samples, rate_hz)
    bands = [signal.sosfilt(_band_pass(rate_hz, order), samples - samples[0]) for order in (1, 2)]
    delays = np.round(np.arange(0.1, 0.6, 0.05) * rate_hz).astype(int)
    tries = (np.arctan2(np.r_[np.zeros(k), band[:-k]], band) for band in bands for k in delays)
    best = max(tries, key=lambda phases: abs(np.exp(-1j * phases) @ reference))
    return np.arange(len(samples)) / rate_hz, best


def autoregressive_hilbert(samples, rate_hz, window_s=30, order_s=2, every_s=0.5):
    """Times and phases: carry a window past the present by an autoregressive model, filter it both
    ways, and take the Hilbert transform. Filtering first and trimming the end does worse."""
    step = round(rate_hz / 50)
    order, ahead, count = (round(s * rate_hz / step) for s in (order_s, 4, window_s))
    stops, phases = np.arange(count * step, len(samples), round(every_s * rate_hz)), []
    sections = _band_pass(rate_hz / step)
    for stop in stops:
        past = samples[stop - count * step : stop].reshape(-1, step).mean(axis=1)
        past -= past.mean()
        lags = signal.correlate(past, past)[count - 1 : count + order]
        poles = np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:])]
        state = signal.lfiltic([1], poles, past[::-1])
        future, _ = signal.lfilter([1], poles, np.zeros(ahead), zi=state)
        band = signal.sosfiltfilt(sections, np.r_[past, future])
        now = count - 1 + (step + 1) / 2 / step  # the sample after the last, as for the watch
        phases.append(np.angle(np.interp(now, np.arange(len(band)), signal.hilbert(band))))
    return stops / rate_hz, np.array(phases)
