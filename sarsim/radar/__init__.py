"""The radar: its sweep, antenna and receiver, and the presets."""
