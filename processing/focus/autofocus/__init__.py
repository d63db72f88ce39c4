"""The track from the data. `correction.autofocused` is the way in."""
