"""Time-domain backprojection, for any track and any surface."""
