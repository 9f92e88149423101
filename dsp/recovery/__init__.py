"""How fast a cell recovers: after a probe, and from its fluctuations in a quiet stretch."""
