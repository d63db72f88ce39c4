"""The range-Doppler algorithm (RDA). Start with `plain.py`, the textbook version in numpy."""
