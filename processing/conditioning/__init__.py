"""Faults that are found in a recording and corrected before it is focused."""
