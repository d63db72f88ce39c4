"""The world that a radar looks at, and the errors and settings machinery that all layers share.

Private to sarsim: import the names you need from `sarsim`.
"""
