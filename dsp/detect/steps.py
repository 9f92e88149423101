"""Steps in the current that are too small to see in single samples."""

import numpy as np

from dsp.compiled import Floats, kernel

_SMALLEST_PA = 0.75
_STANDARD_ERRORS = 5.5


@kernel
def _fit(trace: Floats) -> tuple[float, float]:
    """Fit two parallel lines that part in the middle. Return the step, and its t value or 0."""
    half = len(trace) // 2
    n, mean_t, mean_y = np.zeros(2), np.zeros(2), np.zeros(2)
    for i in range(len(trace)):
        if not np.isnan(trace[i]):
            n[i // half] += 1
            mean_t[i // half] += i
            mean_y[i // half] += trace[i]
    if n.min() < 0.6 * half:
        return 0.0, 0.0
    mean_t /= n
    mean_y /= n
    tt = ty = yy = jitter = neighbours = 0.0
    for i in range(len(trace)):
        if not np.isnan(trace[i]):
            t, y = i - mean_t[i // half], trace[i] - mean_y[i // half]
            tt, ty, yy = tt + t * t, ty + t * y, yy + y * y
    slope = ty / tt
    for i in range(1, len(trace)):
        if i != half and not np.isnan(trace[i] - trace[i - 1]):
            jitter += (trace[i] - trace[i - 1] - slope) ** 2 / 2
            neighbours += 1
    apart = mean_t[1] - mean_t[0]
    step = mean_y[1] - mean_y[0] - slope * apart
    residual = max(0.0, yy - slope * ty) / (n.sum() - 3)
    # Residuals well above the jitter mean a bend in a ramp, or a step somewhere else.
    if abs(step) < _SMALLEST_PA or residual > 2 * jitter / neighbours + (0.02 * step) ** 2:
        return step, 0.0
    return step, abs(step) / np.sqrt((residual + 1e-12) * (1 / n[0] + 1 / n[1] + apart**2 / tt))


@kernel
def _scan(trace: Floats, half: int, best: Floats) -> Floats:
    found = []
    for row in range(len(trace) - 2 * half + 1):
        step, t_value = _fit(trace[row : row + 2 * half])
        best[2] += 1
        if t_value > max(_STANDARD_ERRORS, best[0]):
            best[0], best[1], best[2] = t_value, step, 0.0
        elif best[0] > 0 and best[2] >= half // 2:
            found.append((float(row), row + 1 - half - best[2], best[1]))
            best[0] = 0.0
    out = np.empty((len(found), 3))
    for k in range(len(found)):
        out[k, 0], out[k, 1], out[k, 2] = found[k]
    return out


class StepDetector:
    """Finds steps in a decimated current, from `half` values on each side. NaN is skipped."""

    def __init__(self, half: int) -> None:
        self._half = half
        self.restart()

    def restart(self) -> None:
        self._recent = np.full(2 * self._half - 1, np.nan)
        self._best = np.zeros(3)  # t value, size and age of the step that is being passed

    def update(self, current_pa: Floats) -> Floats:
        """For each step: the row that made it known, its own row (maybe negative), its size."""
        trace = np.concatenate([self._recent, current_pa])
        self._recent = trace[len(current_pa) :].copy()
        return _scan(trace, self._half, self._best)
