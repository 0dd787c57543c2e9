"""Bid rules."""
