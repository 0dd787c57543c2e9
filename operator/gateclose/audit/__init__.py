"""Checks made from a run folder alone."""
