"""Why the built-in pricing rules gave the prices that they did, from a run folder alone."""
