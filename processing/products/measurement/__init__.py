"""Measurements of images and recordings.

`measure` gives the quality of point targets and the statistics of regions. `bench` analyses a range
test or a delay-line test. `signs` checks a recording's phase sign and sweep direction.
"""
