"""The `rhythm` watch: the slow oscillation's phase, spindles and gamma."""
