"""Fast factorised backprojection (FFBP)."""
