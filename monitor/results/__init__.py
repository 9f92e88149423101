"""What a run found: typed results, their words, and their forms as files and as tables."""
