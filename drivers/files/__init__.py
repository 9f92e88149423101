"""Recordings on disk, and their replay as a source."""
