"""Work in blocks: in this process or on a Dask cluster, and resumed where it was stopped."""
