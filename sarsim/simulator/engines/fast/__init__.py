"""The `fast` engine: echoes by non-uniform FFT, through a linear model of the receiver.

`nufft.py` holds the method, and `kernel.py`, `envelopes.py` and `onset.py` are its steps.
`subapertures.py` first reduces dense terrain to far fewer equivalent scatterers.
"""
