"""Three ways to sum the echoes of scatterers: `fast`, `exact` and `tones`."""
