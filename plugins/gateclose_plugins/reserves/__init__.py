"""Reserve substitution rules, and rules that buy reserves after energy."""
