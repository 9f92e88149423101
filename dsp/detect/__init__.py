"""Streaming detectors of spikes, edges and steps in the current, and bad samples."""
