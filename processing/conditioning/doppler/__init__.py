"""Where the beam pointed, from the Doppler of the echoes. `pointing.pointed` is the way in.

Doppler is held in turns a line, which is a share of the PRF, and is positive for an echo from
ahead. Its whole part is the PRF ambiguity, and the rest is the baseband Doppler.
"""
