"""The plots that share the time axis, and what all plots are made of."""
