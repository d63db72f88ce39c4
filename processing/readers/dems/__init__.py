"""Digital elevation models and other rasters on the ground. Start at `rasters.Dem`."""
