"""Slow oscillations, spindles and gamma, after Valencia et al. (2013)."""
