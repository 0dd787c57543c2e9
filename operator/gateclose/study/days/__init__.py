"""Many days under many designs."""
