"""Amplifiers on a serial port. Each has a pure parser, and a greeting that sets it up."""
