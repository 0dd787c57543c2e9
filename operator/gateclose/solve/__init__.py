"""Solving a day: the commitment search, the dispatch, and why a day cannot be served."""
