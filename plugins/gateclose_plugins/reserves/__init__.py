"""Reserve substitution rules."""
