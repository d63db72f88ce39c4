"""Raw captures from other radars, cut into sweeps as their description file says."""
