"""What every later folder builds on: errors, notes, settings, text files, frames and kernels."""
