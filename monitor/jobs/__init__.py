"""The commands that are no live run: analyse, describe, simulate, export and check."""
