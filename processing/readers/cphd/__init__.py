"""Reading Compensated Phase History Data (CPHD), and the signal model shared with the writers."""
