"""The data types (Recording, Channels, Grid, Image and Layers) and their HDF5 files."""
