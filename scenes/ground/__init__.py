"""Terrain: its land cover, buildings and trees, with their backscatter, speckle and shadow."""
