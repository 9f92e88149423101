"""Steps in the current that are too small to see in single samples."""

import math

import numpy as np

from dsp.compiled import Floats, in_place_kernel, inner_kernel

_SMALLEST_PA = 0.75
_STANDARD_ERRORS = 5.5


@inner_kernel
def _centre(trace: Floats, first_row: float) -> tuple[float, float, float]:
    """The number of known values, their mean row, and their mean."""
    count = rows = total = 0.0
    for i in range(len(trace)):
        if not math.isnan(trace[i]):
            count, rows, total = count + 1, rows + first_row + i, total + trace[i]
    return count, rows / count, total / count


@inner_kernel
def _fit(trace: Floats) -> tuple[float, float]:
    """Fit two parallel lines that part in the middle. Return the step, and its t value or 0."""
    half = len(trace) // 2
    n_before, t_before, y_before = _centre(trace[:half], 0.0)
    n_after, t_after, y_after = _centre(trace[half:], float(half))
    if min(n_before, n_after) < 0.6 * half:
        return 0.0, 0.0
    tt = ty = yy = jitter = neighbours = 0.0
    for i in range(len(trace)):
        if not math.isnan(trace[i]):
            t = i - (t_before if i < half else t_after)
            y = trace[i] - (y_before if i < half else y_after)
            tt, ty, yy = tt + t * t, ty + t * y, yy + y * y
    slope = ty / tt
    for i in range(1, len(trace)):
        if i != half and not math.isnan(trace[i] - trace[i - 1]):
            jitter += (trace[i] - trace[i - 1] - slope) ** 2 / 2
            neighbours += 1
    apart = t_after - t_before
    step = y_after - y_before - slope * apart
    residual = max(0.0, yy - slope * ty) / (n_before + n_after - 3)
    # Residuals well above the jitter mean a bend in a ramp, or a step somewhere else.
    if abs(step) < _SMALLEST_PA or residual > 2 * jitter / neighbours + (0.02 * step) ** 2:
        return step, 0.0
    variance = (residual + 1e-12) * (1 / n_before + 1 / n_after + apart**2 / tt)
    return step, abs(step) / math.sqrt(variance)


@in_place_kernel
def _scan(trace: Floats, half: int, best: Floats, found: Floats) -> int:
    """Put a row in `found` for each step, and return their number."""
    count = 0
    for row in range(len(trace) - 2 * half + 1):
        step, t_value = _fit(trace[row : row + 2 * half])
        best[2] += 1
        if t_value > max(_STANDARD_ERRORS, best[0]):
            best[0], best[1], best[2] = t_value, step, 0.0
        elif best[0] > 0 and best[2] >= half // 2:
            found[count, 0], found[count, 1] = row, row + 1 - half - best[2]
            found[count, 2], best[0], count = best[1], 0.0, count + 1
    return count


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
        found = np.empty((len(current_pa), 3))
        return found[: _scan(trace, self._half, self._best, found)]
