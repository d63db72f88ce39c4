"""Digital elevation models (DEMs) and other rasters on the ground. Start at `rasters.Dem`."""
