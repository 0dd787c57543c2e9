"""Audit checks that recompute what the built-in mechanisms charge, with none of their code."""
