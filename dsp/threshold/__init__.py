"""Forecasts of the spiking threshold, and the scaling of slowing on the way there."""
