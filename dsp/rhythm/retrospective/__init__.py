"""The published analysis. Its filters have no delay, so it needs the future."""
