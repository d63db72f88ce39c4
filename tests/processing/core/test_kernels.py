"""The FFT, the syntheses and the thread pool that the rest is built on, against numpy."""

import signal
import threading

import h5py
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from physics import error_db

import sarsim
from processing.core.hdf5 import StoredArray
from processing.core.kernels import fft
from processing.core.kernels.bundles import give_rows, take_rows, vectors
from processing.core.kernels.threads import run_all
from processing.data.sweeps.ramps import ramps_of
from processing.focus import range_compression
from processing.focus.windows import Window
from sarsim.simulator.synthesis import sampled


def noise(*shape):
    values = np.random.default_rng(shape).normal(size=(*shape, 2)).astype(np.float32)
    return values.view(np.complex64)[..., 0]


@given(
    st.sampled_from([n for n in range(1, 3000) if fft.is_fast(n)]),
    st.integers(1, 40),
    st.booleans(),
)
def test_columns_are_transformed_as_by_numpy(length, width, inverse):
    block, given_rows = noise(length, width), length - length // 3
    padded = block[:given_rows].astype(complex)
    expected = np.fft.ifft(padded, length, 0) * length if inverse else np.fft.fft(padded, length, 0)
    fft.transform_columns(block, inverse=inverse, given=given_rows)
    assert error_db(block + 1e-30, expected) < -125


@given(st.integers(1, 16), st.integers(1, 70), st.integers(0, 5))
def test_rows_pass_through_a_bundle_and_touch_nothing_else(count, width, column):
    source = noise(20, 80).real.copy()
    rows, columns = np.random.default_rng(count).permutation(20)[:count], np.arange(width) + column
    bundle, target, expected = vectors(width), np.ones_like(source), np.ones_like(source)
    take_rows(source, rows, column, width, bundle, 0)
    np.testing.assert_array_equal(bundle.reshape(width, 16)[:, :count].T, source[rows][:, columns])
    give_rows(bundle, width, target, rows, column, True)
    expected[np.ix_(rows, columns)] += source[np.ix_(rows, columns)]
    np.testing.assert_array_equal(target, expected)


@pytest.mark.parametrize("length", [32, 480, 77, 352], ids=["short", "fast", "odd", "with 11"])
@given(st.booleans(), st.integers(-2000, 2000), st.integers(1, 1000))
def test_samples_are_the_sum_of_their_tones_whatever_aliases(length, iq, first_bin, bins):
    spectra = [(first_bin, noise(2, bins)), (3, noise(2, 5))]
    expected = sum(
        0.5
        * values
        @ np.exp(
            2j * np.pi / length * np.outer(first + np.arange(values.shape[1]), np.arange(length))
        )
        for first, values in spectra
    )
    assert error_db(sampled(length, iq, spectra, 0.5), expected if iq else expected.real) < -115


@pytest.mark.parametrize("longest", [2**20, 0], ids=["in bundles", "a line at a time"])
@pytest.mark.parametrize("iq", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_profile_is_the_fourier_sum_about_the_lines_middle(iq, sign, longest, monkeypatch):
    monkeypatch.setattr(range_compression, "_LONGEST_BUNDLE", longest)
    samples, rate = noise(19, 301) if iq else noise(19, 301).real, sign * 1e11
    raw = sarsim.Recording(
        samples=samples[None],
        position_m=np.zeros((19, 3)),
        start_frequency_hz=5e9,
        chirp_rate_hz_per_s=rate,
        sample_rate_hz=1e6,
    )
    compressor = range_compression.RangeCompressor(ramps_of(raw)[0], Window.named("none"), 1.5)
    bins = range(2, 100)
    turns = np.outer((np.arange(301) - 150) / 1e6, rate * compressor.step_s * np.array(bins))
    expected = samples @ np.exp(-2j * np.pi * turns) / 301 * (1 if iq else 2**0.5)
    assert error_db(compressor.profiles(samples, bins), expected) < -120


@pytest.mark.parametrize("layout", [{}, {"chunks": (1, 4, 7), "compression": "gzip"}])
@pytest.mark.parametrize("kind", ["<i2", ">f4", "<c8"])
def test_rows_read_past_h5py_are_those_that_it_reads(tmp_path, layout, kind):
    values = np.arange(2 * 9 * 7).reshape(2, 9, 7).astype(kind)
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.create_dataset("samples", data=values, **layout)
    with h5py.File(tmp_path / "a.h5") as file:
        stored = StoredArray(file["samples"])
    for index in np.s_[1, 2:5], np.s_[0, -3:], np.s_[1, 7:20], np.s_[-1, ::2], np.s_[0, 4:4]:
        np.testing.assert_array_equal(stored[index], values[index])


def test_tasks_give_their_results_in_order_and_an_error_stops_the_rest():
    assert run_all(lambda n: -n, range(100)) == [-n for n in range(100)]
    begun, threads = [], threading.active_count()

    def fail(n):
        begun.append(n)
        raise IndexError(n)

    with pytest.raises(IndexError, match=r"^0$"):
        run_all(fail, range(1000))
    assert len(begun) < 1000 and threading.active_count() == threads


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals")
def test_ctrl_c_during_a_kernel_is_an_interrupt_and_no_error():
    @numba.njit(nogil=True)
    def slow(count):
        total = 1.0
        for _ in range(count):
            total = np.cos(total)
        return np.full(1, total), np.zeros(1)

    slow(1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            run_all(slow, [10**7] * 100, threaded=False)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
