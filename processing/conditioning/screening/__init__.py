"""Finding and masking lost sweeps and interference. `screen.screened` is the way in."""
