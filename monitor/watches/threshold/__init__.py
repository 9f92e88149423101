"""The `threshold` watch: a cell on its way to its first spike."""
