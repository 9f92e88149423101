"""Runs the engine against the wall clock: on threads, or in a process of its own."""
