"""A recording's sweeps as signals: their channels, ramps, presum and range profiles."""
