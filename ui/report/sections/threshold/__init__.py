"""The threshold watch's part of a report."""
