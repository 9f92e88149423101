"""Checks a rig against its description, before and while any current flows."""
