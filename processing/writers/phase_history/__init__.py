"""Sweeps as CPHD and CRSD. They share `collection`, `beats` and `container`."""
