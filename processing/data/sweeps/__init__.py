"""A recording's sweeps as signals: their ramps, channels, track, presum and nonlinearity."""
