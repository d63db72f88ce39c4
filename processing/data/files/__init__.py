"""Raw, image and layer files in HDF5, and writing any output whole or not at all."""
