"""Speed, always as a ratio to a baseline in the same run. Each module has a `measure` generator."""
