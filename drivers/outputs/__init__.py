"""Outputs that give pulses."""
