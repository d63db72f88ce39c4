"""Slant images, through the Doppler domain: range-Doppler, omega-k and motion compensation."""
