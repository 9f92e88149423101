"""Single neurons, which take an injected current."""
