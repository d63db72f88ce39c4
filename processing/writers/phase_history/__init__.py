"""Sweeps as CPHD and CRSD. The `collection` files hold what the two share."""
