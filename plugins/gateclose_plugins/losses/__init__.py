"""Loss allocations."""
