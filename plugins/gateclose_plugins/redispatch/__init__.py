"""Redispatch rules."""
