"""Focusing. `former.focus` is the way in; each algorithm has a file, and its kernel another."""
