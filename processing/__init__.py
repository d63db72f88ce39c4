"""Recording in, image out. Sees only what a real radar could have written.

Private to sarsim: import the names you need from `sarsim`.
"""
