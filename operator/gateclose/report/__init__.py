"""What people read about a run: explanations."""
