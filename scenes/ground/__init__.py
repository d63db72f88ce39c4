"""Terrain: its relief, what covers it and stands on it, and how it scatters."""
