"""Ready-made worlds. Each function gives the keys of a `World`, the same on every call."""
