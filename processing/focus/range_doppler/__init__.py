"""The range-Doppler algorithm (RDA). `plain.py` is the textbook version in numpy."""
