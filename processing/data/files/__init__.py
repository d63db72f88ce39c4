"""The HDF5 files that hold a recording, an image or layers."""
