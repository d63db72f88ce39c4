"""Measuring images and recordings. `measurement.measure` is the way in."""
