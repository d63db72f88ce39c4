"""Raw captures from other radars, turned into recordings as a description file directs.

A reader in `formats` gives a `Capture`. `cutting` divides it into sweeps, `conventions` converts
those to the signal model, and `assembly` adds the positions from `tracks`.
"""
