"""The tables of a case, their validation, and the embedded cases."""
