"""Radiometric calibration, from the radar equation or from reflectors of known RCS."""
