"""A linear filter that learns the zero-phase reference by least squares, and tracks its errors.

A row z holds the steps s of the signal's history and the targets y, divided by the signal's scale.
It stands for h seconds, and a batch of rows for T seconds. After t seconds of training,

    M ← exp(-T / 400 s) M + h Σ z zᵀ

    A = M + (0.02 s + 3 s × exp(-t / 30 s)) × prior        weights = A_ss⁻¹ A_sy

The prior holds the mean products that a typical signal would give. The estimate of y is s times the
weights.
"""

import numpy as np

from dsp.compiled import Floats

TARGETS = 4
# These count seconds of signal that was trained on.
_PRIOR_S, _PRIOR_DECAY_S, _LASTING_PRIOR_S, _MEMORY_S = 3.0, 30.0, 0.02, 400.0
_PRIOR_ERROR_S, _ERROR_MEMORY_S = 3.0, 60.0
_OUTLIER = 6.0  # rows beyond this many times the scale count for less


class AdaptiveFilter:
    """Weighs the newest `size` steps. `prior` holds the products of all steps and the targets.

    `error` is the covariance of the first two targets' errors, at a scale of 1, from estimates that
    were made before training on them. `advantage` is positive while this filter does better than
    its rival, which is the next shorter filter.
    """

    def __init__(self, size: int, prior: Floats) -> None:
        self.size, self.advantage, self.trained_s = size, 0.0, 0.0
        own = np.r_[:size, -TARGETS:0]
        self._prior = prior[np.ix_(own, own)]
        self._products = np.zeros_like(self._prior)
        self._solve()
        residual = self._prior[size:, size:] - self._prior[size:, :size] @ self.weights
        self.error, self._error_s = residual[:2, :2], _PRIOR_ERROR_S

    def learn(
        self, steps: Floats, targets: Floats, errors: Floats, rival_errors: Floats, row_s: float
    ) -> None:
        """Train on a batch of rows, each already divided by its scale."""
        batch_s = len(steps) * row_s
        rows = np.hstack([steps[:, : self.size], targets])
        rows /= np.maximum(1, np.abs(rows).max(axis=1, keepdims=True) / _OUTLIER)
        self._products = np.exp(-batch_s / _MEMORY_S) * self._products + row_s * rows.T @ rows
        self.trained_s += batch_s
        self._solve()

        limit = _OUTLIER * np.sqrt(np.trace(self.error))
        errors, rival_errors = errors.clip(-limit, limit), rival_errors.clip(-limit, limit)
        self._error_s = min(self._error_s + batch_s, _ERROR_MEMORY_S)
        share = batch_s / self._error_s
        self.error += share * (errors.T @ errors / len(errors) - self.error)
        self.advantage += share * (np.mean(rival_errors**2 - errors**2) - self.advantage)

    def _solve(self) -> None:
        prior_s = _LASTING_PRIOR_S + _PRIOR_S * np.exp(-self.trained_s / _PRIOR_DECAY_S)
        products = (self._products + prior_s * self._prior)[: self.size]
        self.weights = np.linalg.solve(products[:, : self.size], products[:, self.size :])
