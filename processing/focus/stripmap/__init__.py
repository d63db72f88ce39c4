"""What range-Doppler and omega-k share: the slant grid, blocks and motion compensation."""
