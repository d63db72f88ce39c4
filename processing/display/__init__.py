"""Plots and text summaries of recordings, images, layers and bench tests.

`canvas` decides where a figure goes, and `raster` draws an array on it. `images`, `recordings` and
`bench` draw each kind of data, and `summary` describes it in a table.
"""
