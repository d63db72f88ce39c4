"""The noise floor of a mosaic: how much of it the samples bear out, and how it is taken away."""

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.threads import spans
from processing.data.recording import Recording
from processing.focus.profiles import RangeProfiles
from processing.focus.windows import Window

_WINDOW = "blackman"  # whose far sidelobes keep strong echoes out of the quiet ranges
_LINES, _BANDS = 256, 16  # round numbers: the mean over a band is then good to a few per cent
_BORNE_OUT = 0.7  # of the stated noise: a floor as high as this differs from it only by chance
# Where the noise accounts for all of the power, this share is left, since zero means masked.
_LEAST_KEPT = 0.02


class MeanProfile:
    """A recording's mean power against range, echoes and noise together."""

    def __init__(self, raw: Recording) -> None:
        profiles = RangeProfiles(raw, _WINDOW, 1.0, 0)
        self._ramp, valid = profiles.ramp, np.flatnonzero(profiles.ramp.valid)
        lines = valid[:: 1 + len(valid) // _LINES]
        self.range_m = profiles.range_m(0)
        self.power = np.zeros(len(self.range_m))
        for group in spans(len(lines), 16):
            self.power += (np.abs(profiles.read(lines[group])) ** 2).sum(axis=0) / len(lines)

    def smoothed(self) -> np.ndarray:
        """(2, n): ranges, and the power there with single bright echoes left out."""
        from scipy.ndimage import gaussian_filter1d, median_filter

        size = max(len(self.power) // (2 * _BANDS), 3)
        level = np.log(median_filter(self.power, 2 * size + 1, mode="nearest") + 1e-300)
        return np.array([self.range_m, np.exp(gaussian_filter1d(level, size, mode="nearest"))])

    def noise_present(self) -> float:
        """The share of the stated noise that is really there, from 0 to 1.

        No range can hold less power than the noise, so the quietest sets an upper limit. Without
        this test, a pessimistic noise figure would darken the mosaic.
        """
        ramp, raw = self._ramp, self._ramp.recording
        if raw.noise_density is None or raw.scale_to_watts is None:
            return 0.0
        beat_hz = (
            2 * (self.range_m - ramp.zero_delay_range_m[0]) / C * abs(ramp.chirp_rate_hz_per_s)
        )
        stated = np.interp(np.abs(beat_hz), *raw.noise_density.T) / ramp.duration_s
        stated *= np.mean(Window.named(_WINDOW)(np.linspace(-0.5, 0.5, 256)) ** 2)
        stated *= 1 if raw.presum_weights is None else (raw.presum_weights**2).sum()
        passed = np.ones(len(stated), bool)
        if raw.response is not None:
            gain_db = np.interp(np.abs(beat_hz), raw.response[:, 0], raw.response[:, 1])
            passed = gain_db > gain_db.max() - 6
        bands = np.array_split(np.flatnonzero(passed), min(_BANDS, passed.sum()))
        share = min(self.power[band].sum() / (stated[band].sum() + 1e-300) for band in bands)
        return 1.0 if share > _BORNE_OUT else float(share)


def without_noise(power: np.ndarray, noise: np.ndarray, window: tuple[int, ...]) -> np.ndarray:
    """Power whose mean is less by the noise's, and which is nowhere negative.

    Subtracting the noise from each pixel would leave many negative, and clipping those would put
    the bias back. So each is scaled by the share of signal in a window of pixels about it. The
    pixel is itself part of that window, which keeps the mean exact.
    """
    from scipy.ndimage import correlate1d

    def local(values: np.ndarray) -> np.ndarray:
        for axis, length in enumerate(window):
            values = correlate1d(values, np.ones(length), axis)
        return values

    # Against the noise, the power is level where the noise rises steeply, as at a swath's edge.
    shown = noise > 0
    ratio = local(np.divide(power, noise, np.zeros_like(power), where=shown))
    noise_share = local(shown.astype(float)) / np.maximum(ratio, 1e-300)
    return power * np.maximum(1 - noise_share, _LEAST_KEPT)
