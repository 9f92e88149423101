"""Formats that know nothing of electrophysiology, and what their readers share."""
