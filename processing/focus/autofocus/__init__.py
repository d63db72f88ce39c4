"""Autofocus: estimating the track's error from the echoes. Start at `correction.autofocused`."""
