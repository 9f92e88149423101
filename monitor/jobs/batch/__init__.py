"""Analyses many inputs, on this machine's cores or on a cluster."""
