"""The receiver chain: the parts that all engines share, and its linear model (`model.py`).

Signals are in √W, referred to the antenna port, and beat frequency always grows with range. A
falling sweep is therefore conjugated on its way in and out, as if the mixers took their other
sideband. `engines/hardware` assembles the same parts at the ADC's full rate.
"""
