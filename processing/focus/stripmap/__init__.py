"""What range-Doppler and omega-k share: the slant grid, the block loop, motion compensation.

`blocks.py` shows the chain from raw lines to pixels. The two algorithms differ only in how they
focus the data between the azimuth FFT and the azimuth IFFT.
"""
