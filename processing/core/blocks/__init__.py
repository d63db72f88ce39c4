"""Long jobs cut into blocks, which run here or on a Dask cluster and resume if interrupted."""
