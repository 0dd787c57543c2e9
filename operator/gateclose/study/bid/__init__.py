"""One supplier's bids and self-schedule against uncertain rivals (Zhang, Wang and Luh, 2000)."""
