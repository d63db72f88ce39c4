"""The receiver: `hardware` runs it at the converter's rate, and `model` at the stored one.

Signals are in √W at the antenna port, with their beats counted in the sweep's direction. A falling
sweep is therefore conjugated on its way in and out, as if the mixers took their other sideband.
"""
