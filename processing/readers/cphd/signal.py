"""Converting dechirped lines to CPHD's phase history vectors, and back.

With SGN = −1, a point whose echo is ΔTOA later than that of the stabilisation reference point
(SRP), and whose range rate is Δṙ greater, has this phase in turns at the frequency f:

    −(f·ΔTOA + Δṙ·(aFRR1·(f − f_c) + aFRR2·(f − f_c)²))

The last terms are the motion within the sweep, since f is sent (f − f_c)/k after its middle.
"""

import math

import numpy as np
import scipy.fft

from processing.core.errors import refuse_above
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.sweep_error import MAX_LENGTH
from processing.readers.cphd.beats import Beats, phasor, synthesis

# Deskewing makes the ends of an echo ripple over a time of about 1/√k, for a chirp rate k. This
# many of those times are kept as a margin at each end.
_FRESNEL_ZONES = 4


def srp_range(vectors: np.ndarray) -> np.ndarray:
    """(3, vector): the range to the SRP and its first two time derivatives.

    Each is the mean of the transmit and receive paths.
    """
    ways = []
    for side in ("Tx", "Rcv"):
        away_m, velocity = vectors[f"{side}Pos"] - vectors["SRPPos"], vectors[f"{side}Vel"]
        range_m = np.linalg.norm(away_m, axis=1)
        rate = np.sum(away_m * velocity, axis=1) / range_m
        ways.append([range_m, rate, (np.sum(velocity**2, axis=1) - rate**2) / range_m])
    return np.mean(ways, axis=0)


def srp_drift_s(vectors: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
    """(vector, frequency): how much the SRP's delay has grown since the middle of the sweep."""
    _, rate, curve = srp_range(vectors)[..., None]
    center_hz = (vectors["FX1"] + vectors["FX2"])[:, None] / 2
    time_s = (frequency_hz - center_hz) * vectors["aFRR2"][:, None] * C / 2
    return (2 * rate + curve * time_s) * time_s / C


class PhaseHistory:
    """Converts between one ramp's lines and CPHD vectors.

    Each line is deskewed, which removes the residual video phase, and is then referred to the SRP.
    The vectors extend past the swept band, so that no part of a line is lost.
    """

    def __init__(self, ramp: Ramp) -> None:
        raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
        self.ramp = ramp
        sample_s, (near_s, far_s) = 1 / raw.sample_rate_hz, ramp.delay_span_s
        edge_s = min(_FRESNEL_ZONES / math.sqrt(abs(rate)), ramp.duration_s / 4) + 4 * sample_s
        spare = math.ceil((far_s - near_s + 2 * edge_s) / sample_s)
        refuse_above(spare, MAX_LENGTH, "samples to deskew a line", "check the sweep's parameters")
        length = scipy.fft.next_fast_len(ramp.samples + spare)
        self.beats = Beats(ramp, length)

        first_s = raw.first_sample_time_s - far_s - edge_s
        self.first_hz = min(ramp.frequency_hz(first_s + n * sample_s) for n in (0, length))
        # An echo received at t was sent at t − τ, but not before its sweep began.
        opens_s = raw.first_sample_time_s - sample_s / 2
        sent_s = max(opens_s - far_s, min(opens_s, 0)), opens_s + ramp.duration_s - near_s
        self.band_hz = sorted(ramp.frequency_hz(time_s) for time_s in sent_s)

        delay_s = self.beats.delay_s
        offset_hz = self.first_hz - ramp.frequency_hz(raw.first_sample_time_s)
        self._deskew = phasor(delay_s * (offset_hz + rate * delay_s / 2))

    def step_hz(self, count: int) -> float:
        """The frequency step (SCSS) of vectors with `count` samples."""
        return 1 / (count * self.beats.step_s)

    def matches_sampling(self, vectors: np.ndarray, count: int) -> bool:
        """Whether a file's vectors have the frequencies that `signal` would give this ramp."""
        own = vectors[self.ramp.lines]
        return (
            count >= len(self.beats.bins)
            and np.allclose(own["SC0"], self.first_hz, rtol=1e-13)
            and np.allclose(own["SCSS"], self.step_hz(count), rtol=1e-13)
        )

    def signal(self, lines: np.ndarray, part: slice, vectors: np.ndarray, count: int) -> np.ndarray:
        """(line, count): the phase history of `lines`, which are this `part` of the ramp."""
        deskewed = synthesis(self.beats.tones(lines) * self._deskew, self.beats.bins, count)
        return deskewed.conj() * self._srp_echo(part, vectors, count)

    def lines(self, signal: np.ndarray, part: slice, vectors: np.ndarray) -> np.ndarray:
        """The inverse of `signal`."""
        count = signal.shape[1]
        deskewed = signal.conj() * self._srp_echo(part, vectors, count)
        tones = scipy.fft.fft(deskewed, norm="forward")[:, self.beats.bins % count]
        return self.beats.lines(tones * self._deskew.conj())

    def _srp_echo(self, part: slice, vectors: np.ndarray, count: int) -> np.ndarray:
        """(line, count): the phase of an echo from the SRP, at each frequency."""
        frequency_hz = self.first_hz + self.step_hz(count) * np.arange(count)
        delay_s = 2 * (srp_range(vectors)[0] - self.ramp.zero_delay_range_m[part]) / C
        return phasor(frequency_hz * (delay_s[:, None] + srp_drift_s(vectors, frequency_hz)))
