"""Signal against noise across the swath (thesis §3.3), for an image with no window."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.sweeps.presum import presum_gain, presum_noise
from sarsim.designer.doppler import along_resolution_m, aperture_beam_deg
from sarsim.radar.radar import Radar

_LEAST_GAIN = 0.1  # the same floor as focusing puts on the two-way amplitude that it equalises


def decibels(ratio: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(ratio, 1e-300))


@dataclass(frozen=True, eq=False)
class LinkBudget:
    """The radar equation over level ground. Each quantity is an array over `ground_range_m`."""

    radar: Radar
    altitude_m: float
    speed_m_s: float
    ground_range_m: np.ndarray

    @property
    def slant_range_m(self) -> np.ndarray:
        return np.hypot(self.altitude_m, self.ground_range_m)

    @property
    def incidence_deg(self) -> np.ndarray:
        return np.degrees(np.arctan2(self.ground_range_m, self.altitude_m))

    @property
    def _delay_s(self) -> np.ndarray:
        return 2 * self.slant_range_m / C + self.radar.internal_delay_s

    @property
    def beat_hz(self) -> np.ndarray:
        return abs(self.radar.chirp_rate_hz_per_s) * self._delay_s

    @property
    def _sampled_s(self) -> float:
        return self.radar.swept_samples / self.radar.receiver.stored_rate_hz

    @property
    def seen_s(self) -> np.ndarray:
        """How long the echo is present in the sampled part of the sweep."""
        late_s = np.maximum(self._delay_s - self.radar.first_sample_time_s, 0)
        return np.maximum(self._sampled_s - late_s, 1e-6 * self._sampled_s)

    @property
    def slant_resolution_m(self) -> np.ndarray:
        """c/2B, where B is the bandwidth that is swept while the echo is sampled."""
        return C / (2 * abs(self.radar.chirp_rate_hz_per_s) * self.seen_s)

    @property
    def ground_resolution_m(self) -> np.ndarray:
        """The slant-range resolution projected onto the ground (Eq. 3.14)."""
        return self.slant_resolution_m * self.slant_range_m / self.ground_range_m

    @property
    def elevation_gain(self) -> np.ndarray:
        """The antenna's one-way power gain in elevation, relative to its peak."""
        antenna = self.radar.antenna
        return antenna.relative_gain("elevation", self.incidence_deg - antenna.off_nadir_deg)

    @property
    def _peak_power_w(self) -> np.ndarray:
        """The power received from an RCS of 1 m² on boresight (Eq. 3.5)."""
        radar = self.radar
        sent_w = radar.transmit_power_w * radar.antenna.peak_gain**2 / 10 ** (radar.loss_db / 10)
        return sent_w * radar.wavelength_m**2 / ((4 * np.pi) ** 3 * self.slant_range_m**4)

    @property
    def _aperture_s(self) -> np.ndarray:
        """The integration time: the number of sweeps in an aperture (Eq. 3.11) times the PRI."""
        return (
            self.radar.wavelength_m
            * self.slant_range_m
            / (2 * along_resolution_m(self.radar) * self.speed_m_s)
        )

    @property
    def ideal_nesz_db(self) -> np.ndarray:
        """The noise-equivalent σ⁰ of Eq. 3.13: at peak gain, with none of `losses_db`."""
        area_m2 = along_resolution_m(self.radar) * C / (2 * self.radar.bandwidth_hz)
        area_m2 = area_m2 * self.slant_range_m / self.ground_range_m
        energy_j = self._peak_power_w * area_m2 * self._aperture_s
        return decibels(self.radar.receiver.noise_density_w_per_hz / energy_j)

    @cached_property
    def losses_db(self) -> dict[str, np.ndarray]:
        """The losses of a point target's SNR relative to that ideal, by cause."""
        return {
            "elevation pattern": -2 * decibels(self.elevation_gain),
            "azimuth pattern and presum": np.full(len(self.ground_range_m), self._aperture_loss_db),
            "time without echo": -decibels(
                self.seen_s**2 / (self._sampled_s * self.radar.period_s)
            ),
            "filter and rounding": self._receiver_loss_db,
        }

    def snr_db(self, rcs_dbsm: float = 0.0) -> np.ndarray:
        """The SNR of a point target with this RCS, at its peak in the image."""
        ideal = self._peak_power_w * self._aperture_s / self.radar.receiver.noise_density_w_per_hz
        return rcs_dbsm + decibels(ideal) - sum(self.losses_db.values())

    @cached_property
    def nesz_db(self) -> np.ndarray:
        """The noise-equivalent σ⁰ (NESZ): the σ⁰ of ground that is as bright as the noise."""
        return -self.snr_db() - decibels(along_resolution_m(self.radar) * self.ground_resolution_m)

    def terrain_w_per_m(self, sigma0_db: np.ndarray) -> np.ndarray:
        """The clutter power from each metre of slant range, after the analogue filters."""
        beam_m = self.slant_range_m * math.radians(self.radar.antenna.beamwidth_deg() or 90)
        gain = self.elevation_gain * np.abs(self.radar.receiver.analog_response(self.beat_hz))
        area_m2 = beam_m * self.slant_range_m / self.ground_range_m
        return self._peak_power_w * gain**2 * 10 ** (sigma0_db / 10) * area_m2

    @property
    def _aperture_loss_db(self) -> float:
        """The SNR lost because equalising the beam and the presum's droop amplifies noise."""
        radar = self.radar
        half_rad = math.radians(aperture_beam_deg(radar)) / 2
        angle = np.arctan(math.tan(half_rad) * np.linspace(-1, 1, 401)[1::2])
        doppler_hz = 2 * self.speed_m_s * np.sin(angle) / radar.wavelength_m
        gain = radar.antenna.relative_gain("azimuth", np.degrees(angle))
        gain = gain * presum_response(radar, doppler_hz)
        weight = 1 / np.maximum(gain, _LEAST_GAIN)
        # The noise at each Doppler frequency, with its aliases, relative to a plain presum's.
        noise = radar.presum * presum_noise(
            radar.presum_weights, radar.presum, doppler_hz * radar.presum_step_s
        )
        signal = np.mean(weight * gain * np.cos(angle) ** 2) ** 2 / math.cos(half_rad)
        return float(decibels(np.mean(weight**2 * noise) / signal))

    @property
    def _receiver_loss_db(self) -> np.ndarray:
        """The SNR lost to aliased noise and to quantisation, which the filters do not weaken."""
        receiver = self.radar.receiver
        passed = np.maximum(np.abs(receiver.response(self.beat_hz)) ** 2, 1e-60)
        return decibels(
            self.radar.noise_density(self.beat_hz) / passed / receiver.noise_density_w_per_hz
        )


def presum_response(radar: Radar, doppler_hz: np.ndarray) -> np.ndarray:
    """The presum's amplitude gain at each Doppler frequency (Fig. 3.7)."""
    return presum_gain(radar.presum_weights, doppler_hz * radar.presum_step_s)
