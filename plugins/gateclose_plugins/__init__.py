"""The built-in mechanisms. They load through the same entry point as any other plugin."""
