"""A linear filter that learns the zero-phase answer by weighted least squares, and its errors."""

import numpy as np

from dsp.compiled import Floats

ANSWERS = 4
# All in lessons' worth of seconds.
_GUESS_S, _FADING_S, _LASTING_GUESS_S, _MEMORY_S = 3.0, 30.0, 0.02, 400.0
_GUESSED_ERROR_S, _ERROR_MEMORY_S = 3.0, 60.0
_OUTLIER = 6.0  # rows beyond this many times the scale count for less


class Learner:
    """It sees the newest `size` steps. `guess` holds the products of all steps and the answers.

    `error` is the covariance of the first two answers' errors, at a scale of 1, from estimates
    made before their lesson. `advantage` is positive while it does better than its rival.
    """

    def __init__(self, size: int, guess: Floats) -> None:
        self.size, self.advantage, self.trained_s = size, 0.0, 0.0
        own = np.r_[:size, -ANSWERS:0]
        self._guess = guess[np.ix_(own, own)]
        self._products = np.zeros_like(self._guess)
        self._solve()
        left = self._guess[size:, size:] - self._guess[size:, :size] @ self.weights
        self.error, self._error_s = left[:2, :2], _GUESSED_ERROR_S

    def learn(
        self, steps: Floats, answers: Floats, errors: Floats, rival_errors: Floats, row_s: float
    ) -> None:
        """Each row has been divided by its scale."""
        lesson_s = len(steps) * row_s
        rows = np.hstack([steps[:, : self.size], answers])
        rows /= np.maximum(1, np.abs(rows).max(axis=1, keepdims=True) / _OUTLIER)
        self._products = np.exp(-lesson_s / _MEMORY_S) * self._products + row_s * rows.T @ rows
        self.trained_s += lesson_s
        self._solve()

        limit = _OUTLIER * np.sqrt(np.trace(self.error))
        errors, rival_errors = errors.clip(-limit, limit), rival_errors.clip(-limit, limit)
        self._error_s = min(self._error_s + lesson_s, _ERROR_MEMORY_S)
        share = lesson_s / self._error_s
        self.error += share * (errors.T @ errors / len(errors) - self.error)
        self.advantage += share * (np.mean(rival_errors**2 - errors**2) - self.advantage)

    def _solve(self) -> None:
        guess_s = _LASTING_GUESS_S + _GUESS_S * np.exp(-self.trained_s / _FADING_S)
        products = (self._products + guess_s * self._guess)[: self.size]
        self.weights = np.linalg.solve(products[:, : self.size], products[:, self.size :])
