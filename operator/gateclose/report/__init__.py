"""What people read about runs: explanations, comparisons and pages."""
