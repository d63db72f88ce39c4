"""The `hardware` engine: every sweep passes through every receiver stage at the ADC's rate.

It shows what a linear model cannot, such as clipping, compression and filter transients.
"""
