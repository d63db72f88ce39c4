"""Finding and masking faults. `screen.screened` is the way in; each kind of fault has a file."""
