"""The engine, and other work, in processes apart from the window."""
