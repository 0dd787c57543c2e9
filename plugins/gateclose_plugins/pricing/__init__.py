"""Pricing schemes."""
