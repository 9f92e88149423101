"""Families of square current steps: finding them, measuring them, and forecasting the rheobase."""
