"""A case and a schedule as read-only arrays, with every axis sorted by name."""
