"""Networks and whole-brain models, which run by themselves."""
