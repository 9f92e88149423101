"""Steady current: the protocol and the hold."""
