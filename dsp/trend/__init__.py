"""Slow changes of state: measures per epoch, their smoothing, and a warning of slowing."""
