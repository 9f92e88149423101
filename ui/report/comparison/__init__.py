"""The page and the figures of `compare`."""
