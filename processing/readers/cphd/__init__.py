"""CPHD files. The reader is here, with the signal model that the writers share."""
