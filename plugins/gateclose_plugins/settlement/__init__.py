"""Settlement methods."""
