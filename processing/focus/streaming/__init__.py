"""Focusing in real time: strips of image from sweeps as they arrive."""
