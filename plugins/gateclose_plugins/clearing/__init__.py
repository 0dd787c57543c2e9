"""Clearing rules."""
