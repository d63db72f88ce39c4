"""The parts that numba kernels are built from: compilation, threads, SIMD, FFT, interpolation."""
