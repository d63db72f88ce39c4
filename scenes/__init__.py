"""Invented worlds for the simulator: flights, point targets and terrain.

This package is private to sarsim: import the names you need from `sarsim`.
"""
