"""The range-Doppler algorithm (RDA) as a textbook draws it, in plain float64 numpy.

See I. G. Cumming and F. H. Wong, Digital Processing of Synthetic Aperture Radar Data, Artech House,
2005, chapter 6. This version is for reading, and for testing the fast one. It assumes one channel
of dechirped I/Q sawtooth sweeps, a straight and evenly sampled track, and a narrow beam at
broadside. It has no window, no secondary range compression (SRC) and no motion compensation.
"""

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.recording import Recording

OVERSAMPLING = 16  # range bins per resolution cell; linear interpolation then errs by under −46 dB


def range_doppler(raw: Recording, range_m: np.ndarray) -> np.ndarray:
    """The complex image, shape (line, range), at these slant ranges of closest approach.

    Row n holds the targets that are abeam of the antenna at the middle of sweep n.
    """
    assert raw.time_s is not None, "the plain RDA needs the time of each line"
    prf_hz = 1 / np.diff(raw.time_s).mean()
    speed_m_s = np.linalg.norm(raw.position_m[1] - raw.position_m[0]) * prf_hz
    # The azimuth FFT is zero-padded twofold, so that no target wraps round the ends of the track.
    doppler_hz = np.fft.fftfreq(2 * raw.lines, 1 / prf_hz)[:, None]
    wavelength_m = C / (raw.start_frequency_hz + raw.chirp_rate_hz_per_s * _middle_s(raw))
    # An echo at the Doppler frequency f comes from the angle θ off broadside: f = 2v·sin θ / λ.
    # A high PRF gives rows past ±2v/λ, which hold no echo; the clip keeps their filter finite.
    sine = np.clip(wavelength_m * doppler_hz / (2 * speed_m_s), -0.97, 0.97)
    cosine = np.sqrt(1 - sine**2)

    profiles, delay_s = compress_range(raw)  # range FFT
    spectrum = np.fft.fft(profiles, len(doppler_hz), axis=0)  # azimuth FFT
    spectrum = correct_migration(raw, spectrum, delay_s, doppler_hz, range_m / cosine)  # RCMC
    spectrum *= azimuth_filter(raw, range_m, cosine, speed_m_s / prf_hz)  # azimuth compression
    return np.fft.ifft(spectrum, axis=0)[: raw.lines]  # azimuth IFFT


def compress_range(raw: Recording) -> tuple[np.ndarray, np.ndarray]:
    """An FFT over fast time. Returns the profiles (line, bin) and each bin's two-way delay.

    An echo with the two-way delay τ is a tone of frequency k·τ (thesis Eq. 2.32), so the FFT turns
    it into a peak there (thesis Eq. 2.35). Its phase is referred to the middle of the sweep.
    """
    lines = raw.read(slice(0, raw.lines), 0).astype(complex)
    samples, rate = lines.shape[1], raw.chirp_rate_hz_per_s
    bins = np.arange(OVERSAMPLING * samples) * (1 if rate > 0 else -1)  # a down-chirp beats below 0
    beat_hz = bins * raw.sample_rate_hz / len(bins)
    to_middle = np.exp(2j * np.pi * beat_hz * (_middle_s(raw) - raw.first_sample_time_s))
    return np.fft.fft(lines, len(bins))[:, bins] / samples * to_middle, beat_hz / rate


def correct_migration(
    raw: Recording,
    spectrum: np.ndarray,
    delay_s: np.ndarray,
    doppler_hz: np.ndarray,
    migrated_m: np.ndarray,
) -> np.ndarray:
    """Range cell migration correction: read each Doppler row at the ranges R / cos θ.

    The antenna keeps moving during an LFM-CW sweep, so the Doppler frequency adds to the beat.
    """
    apparent_s = 2 * migrated_m / C + raw.internal_delay_s + doppler_hz / raw.chirp_rate_hz_per_s
    rows = zip(apparent_s, spectrum, strict=True)
    return np.array([np.interp(wanted_s, delay_s, row) for wanted_s, row in rows])


def azimuth_filter(
    raw: Recording, range_m: np.ndarray, cosine: np.ndarray, spacing_m: float
) -> np.ndarray:
    """The matched filter (Doppler, range): the conjugate spectrum of a target's phase history."""
    rate, delay_s = raw.chirp_rate_hz_per_s, 2 * range_m / C + raw.internal_delay_s
    middle_hz = raw.start_frequency_hz + rate * _middle_s(raw)
    closest = middle_hz * delay_s - rate * delay_s**2 / 2  # turns at closest approach, Eq. 2.35
    wavelength_m = C / (middle_hz - rate * delay_s)  # of the echo that arrives at mid-sweep
    hyperbola = 2 * range_m * (cosine - 1) / wavelength_m
    # The amplitude and the eighth of a turn come from the principle of stationary phase.
    amplitude = np.sqrt(wavelength_m * range_m / (2 * cosine**3)) / spacing_m
    return amplitude * np.exp(-2j * np.pi * (closest + hyperbola + 1 / 8))


def _middle_s(raw: Recording) -> float:
    """The fast time of the middle sample."""
    return raw.first_sample_time_s + (raw.samples.shape[2] - 1) / (2 * raw.sample_rate_hz)
