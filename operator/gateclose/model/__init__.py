"""A sparse program in named blocks, and the families of constraints that make a day."""
