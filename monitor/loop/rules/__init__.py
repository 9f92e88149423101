"""Rules that ask for a stimulus."""
