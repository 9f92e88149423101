"""Amplifiers on a serial port. Each has a pure parser, and a handshake that sets it up."""
