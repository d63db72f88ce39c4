"""What the numba kernels are built from: compilation, threads, vectors, sines and interpolation."""
