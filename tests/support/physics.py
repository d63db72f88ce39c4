"""Formulas that the tests hold sarsim against. Nothing here calls sarsim."""

from dataclasses import dataclass

import h5py
import numpy as np

C = 299_792_458.0
BOLTZMANN = 1.380649e-23
SINC_WIDTH = 0.8859  # of sinc², at half power


def error_db(values, reference):
    ratio = np.sum(np.abs(values - reference) ** 2) / np.sum(np.abs(reference) ** 2)
    return 10 * np.log10(max(ratio, 1e-30))


def power_db(values):
    return 10 * np.log10(np.mean(np.abs(np.asarray(values, complex)) ** 2))


def delay_s(receiver_m, velocity_m_s, point_m):
    """The two-way delay, by iterating on where the antenna was when the wave left."""
    back = np.linalg.norm(receiver_m - point_m, axis=-1)
    delay = 2 * back / C
    for _ in range(2):
        sender_m = receiver_m - delay[..., None] * velocity_m_s
        delay = (back + np.linalg.norm(sender_m - point_m, axis=-1)) / C
    return delay


def echo(start_hz, rate, time_s, delay):
    """Thesis Eq. 2.32, from the moment that the echo arrives."""
    turns = start_hz * delay + rate * time_s * delay - rate * delay**2 / 2
    return np.exp(2j * np.pi * turns) * (time_s >= delay)


def received_w(power_w, gain, wavelength_m, rcs_m2, range_m):
    """Thesis Eq. 3.5."""
    return power_w * gain**2 * wavelength_m**2 * rcs_m2 / ((4 * np.pi) ** 3 * range_m**4)


@dataclass(frozen=True)
class Rig:
    """A radar with a hard-edged beam that flies due east, recorded by the formulas above."""

    center_hz: float
    bandwidth_hz: float  # negative for a down sweep
    sweep_s: float
    period_s: float
    sample_rate_hz: float
    iq: bool
    speed_m_s: float
    height_m: float
    beam_deg: float
    ranges_m: tuple
    first_sample_s: float = 0.0
    cable_s: float = 0.0
    squint_deg: float = 0.0

    @property
    def rate(self):
        return self.bandwidth_hz / self.sweep_s

    @property
    def time_s(self):
        count = round((self.sweep_s - self.first_sample_s) * self.sample_rate_hz)
        return self.first_sample_s + np.arange(count) / self.sample_rate_hz

    @property
    def edges(self):
        return np.radians(self.squint_deg + np.array([-0.5, 0.5]) * self.beam_deg)

    def point_m(self, range_m, side):
        ground_m = np.sqrt(range_m**2 - self.height_m**2)
        along_m = range_m * np.tan(np.radians(self.squint_deg)) + 0.37
        return np.array([along_m, ground_m if side == "left" else -ground_m, 0.0])

    def seen_s(self, range_m):
        return self.sweep_s - max(self.first_sample_s, 2 * range_m / C + self.cable_s)

    def range_width_m(self, range_m):
        return SINC_WIDTH * C / (2 * abs(self.rate) * self.seen_s(range_m))

    @property
    def along_width_m(self):
        return SINC_WIDTH * C / self.center_hz / (2 * np.ptp(np.sin(self.edges)))

    def write(self, path, side, phase_deg=0.0, **attributes):
        """A raw file with the least that one may hold, and any further attributes."""
        half_m = 0.55 * max(self.ranges_m) * np.ptp(np.tan(self.edges)) + 2
        line_s = np.arange(int(2 * half_m / self.speed_m_s / self.period_s)) * self.period_s
        velocity = np.array([self.speed_m_s, 0, 0])
        position = [-half_m, 0, self.height_m] + np.outer(line_s, velocity)
        samples = np.zeros((len(line_s), len(self.time_s)), np.complex64)
        for point in (self.point_m(range_m, side) for range_m in self.ranges_m):
            toward = point - position - velocity * self.time_s.mean()
            angle = np.arcsin(toward[:, 0] / np.linalg.norm(toward, axis=1))
            for line in np.flatnonzero((angle >= self.edges[0]) & (angle <= self.edges[1])):
                antenna = position[line] + np.outer(self.time_s, velocity)
                delay = delay_s(antenna, velocity, point) + self.cable_s
                samples[line] += echo(
                    self.center_hz - self.bandwidth_hz / 2, self.rate, self.time_s, delay
                )
        samples *= np.exp(1j * np.radians(phase_deg))
        with h5py.File(path, "w") as file:
            file.attrs.update(
                format="sarsim-raw",
                format_version=1,
                start_frequency_hz=self.center_hz - self.bandwidth_hz / 2,
                chirp_rate_hz_per_s=self.rate,
                sample_rate_hz=self.sample_rate_hz,
                first_sample_time_s=self.first_sample_s,
                internal_delay_s=self.cable_s,
                look_side=side,
                **attributes,
            )
            file["samples"] = (samples if self.iq else samples.real)[None]
            file["position_m"] = position
            file["time_s"] = line_s
        return path


def plain_backprojection(raw, points_m, beam_deg=None, weights=1.0):
    """The matched filter of a sawtooth recording, in float64, for points of shape (n, 3)."""
    samples = np.asarray(raw.samples)[0] * np.reshape(weights, (-1, 1))
    time_s = raw.first_sample_time_s + np.arange(samples.shape[1]) / raw.sample_rate_hz
    velocity = np.zeros_like(raw.position_m)
    if raw.time_s is not None:
        velocity = np.gradient(raw.position_m, raw.time_s, axis=0, edge_order=2)
    image = np.zeros(len(points_m), complex)
    for position, v, line in zip(raw.position_m, velocity, samples, strict=True):
        delay = delay_s(position + np.outer(time_s, v), v, points_m[:, None]) + raw.internal_delay_s
        rate = raw.chirp_rate_hz_per_s
        turns = (raw.start_frequency_hz + rate * time_s - rate * delay / 2) * delay
        value = np.exp(-2j * np.pi * turns) @ line
        if beam_deg:
            toward = points_m - position - v * (time_s.mean() - delay.mean(axis=1)[:, None] / 2)
            value *= np.abs(toward[:, 0]) <= np.sin(np.radians(beam_deg / 2)) * np.linalg.norm(
                toward, axis=1
            )
        image += value
    return image * (1 if np.iscomplexobj(samples) else np.sqrt(2)) / samples.shape[1]
