"""A radar assessed against requirements: the swath that it covers, and its performance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from sarsim.designer.doppler import along_resolution_m, doppler_band_hz, doppler_prf_hz
from sarsim.designer.hardware import stalo_hz
from sarsim.designer.link_budget import LinkBudget, decibels
from sarsim.designer.requirements import Needs
from sarsim.designer.rounding import round_up
from sarsim.designer.timing import LATEST_ECHO, Timing, data_rate_bytes_per_s
from sarsim.radar.radar import Radar
from sarsim.simulator.chain.levels import CREST

_SWATH_POINTS = 101  # steps of 1 % of the swath, with a point in the middle

Figures = dict[str, float | None]


def ground_range_m(slant_m: float, altitude_m: float) -> float:
    """The ground range over level ground, or zero if the slant range does not reach it."""
    return math.sqrt(max(slant_m**2 - altitude_m**2, 0))


@dataclass(frozen=True, eq=False)
class Assessment:
    """The performance that a radar would have on the flights that the requirements describe."""

    radar: Radar
    needs: Needs

    @cached_property
    def far_slant_m(self) -> float:
        """The farthest slant range whose echo is in band and arrives early enough in the sweep."""
        return min(
            self.radar.max_range_m,
            (LATEST_ECHO * self.radar.ramp_s - self.radar.internal_delay_s) * C / 2,
        )

    @property
    def last_slant_m(self) -> float:
        """The farthest slant range for a swath, with a margin of 2 % to the band's edge."""
        return 0.98 * self.far_slant_m

    @cached_property
    def swath_m(self) -> tuple[float, float]:
        """The near and far ground range that were required, or else the widest in band."""
        if self.needs.ground_range_m:
            return self.needs.ground_range_m
        low_m, high_m = self.needs.altitude_m
        near_m = ground_range_m(max(self.needs.near_slant_m, self.radar.min_range_m), low_m)
        far_m = ground_range_m(self.last_slant_m, high_m)
        if far_m <= near_m:
            short = math.hypot(near_m, high_m) / max(self.last_slant_m, 1e-9)
            raise SarsimError(
                f"requirements.max_data_rate_bytes_per_s reaches only {self.far_slant_m:.4g} m, "
                f"short of any swath from altitude_m = {high_m:g}: raise it at least "
                f"{round_up(short, 2):g} times"
            )
        return near_m, far_m

    @cached_property
    def budgets(self) -> list[LinkBudget]:
        """The link budgets of the in-band swath at top speed, lowest altitude first."""
        budgets = []
        for altitude_m in sorted(set(self.needs.altitude_m)):
            in_band_m = (
                ground_range_m(r, altitude_m) for r in (self.radar.min_range_m, self.last_slant_m)
            )
            near_m, far_m = np.clip(list(in_band_m), *self.swath_m)
            ground_m = np.linspace(near_m, far_m, _SWATH_POINTS)
            budgets.append(LinkBudget(self.radar, altitude_m, self.needs.speed_m_s[1], ground_m))
        return budgets

    def sigma0_db(self, budget: LinkBudget) -> np.ndarray:
        """The required terrain's σ⁰ at each ground range of a link budget."""
        return self.needs.terrain.sigma0_db(
            budget.incidence_deg, self.radar.center_frequency_hz, self.radar.polarization
        )

    @cached_property
    def terrain_margin_db(self) -> float:
        """The least margin of the terrain's σ⁰ over the NESZ, anywhere in the swath."""
        return min(float((self.sigma0_db(b) - b.nesz_db).min()) for b in self.budgets)

    @property
    def power_needed_w(self) -> float:
        """The transmit power that would just give the required margin."""
        shortfall_db = min(self.needs.margin_db - self.terrain_margin_db, 300)
        return self.radar.transmit_power_w * 10 ** (shortfall_db / 10)

    @property
    def swath_is_in_band(self) -> bool:
        """Whether at least part of the swath is in band from every altitude."""
        return all(
            self.radar.min_range_m <= 1.001 * b.slant_range_m[0]
            and b.slant_range_m[-1] <= self.far_slant_m
            for b in self.budgets
        )

    @property
    def range_resolution_m(self) -> float:
        """c/2B, where B is the bandwidth that has been swept by the last sample."""
        radar = self.radar
        last_s = (
            radar.first_sample_time_s + (radar.swept_samples + 1) / radar.receiver.stored_rate_hz
        )
        return C / (2 * abs(radar.chirp_rate_hz_per_s) * min(last_s, radar.ramp_s))

    def _feedthrough(self) -> tuple[float, np.ndarray]:
        """The feedthrough's power at the antenna port in watts, and its beat frequency."""
        radar, leak = self.radar, self.radar.receiver.feedthrough
        if leak is None:
            return 0.0, np.zeros(())
        beat_hz = abs(radar.chirp_rate_hz_per_s) * (leak.delay_s + radar.internal_delay_s)
        return radar.transmit_power_w / 10 ** (leak.isolation_db / 10), np.array(beat_hz)

    def peak_w(self, filtered: bool) -> float:
        """The peak power of feedthrough, noise and clutter, before or after the filters."""
        radar, low_m = self.radar, self.needs.altitude_m[0]
        if not filtered:
            radar = radar.replace(receiver={"filter": None, "high_pass": None})
        ground_m = np.geomspace(0.02 * low_m, 1.5 * max(self.swath_m[1], low_m), 200)
        ground, (leak_w, beat_hz) = LinkBudget(radar, low_m, 1.0, ground_m), self._feedthrough()
        terrain_w = np.trapezoid(
            ground.terrain_w_per_m(self.sigma0_db(ground)), ground.slant_range_m
        )
        leak = math.sqrt(leak_w) * abs(radar.receiver.analog_response(beat_hz).item())
        return (leak + CREST * math.sqrt(radar.receiver.thermal_w + terrain_w)) ** 2

    @cached_property
    def headroom_db(self) -> float:
        """The margin of the ADC's full scale over the peak signal."""
        receiver = self.radar.receiver
        return float(
            decibels(receiver.full_scale**2 / self.peak_w(True) / (1 if receiver.iq else 2))
        )

    @property
    def feedthrough_margin_db(self) -> float | None:
        """The noise's margin over the feedthrough's unweighted sidelobes, at the near edge."""
        radar, (leak_w, beat_hz) = self.radar, self._feedthrough()
        if not leak_w:
            return None
        bins = max((self.budgets[0].beat_hz[0] - beat_hz) * radar.ramp_s, 0.5)
        sidelobes_w = (
            leak_w * abs(radar.receiver.response(beat_hz).item()) ** 2 / (np.pi * bins) ** 2
        )
        noise_w = radar.receiver.noise_density_w_per_hz / (radar.ramp_s * radar.presum)
        return float(decibels(noise_w / self.needs.doppler_margin) - decibels(sidelobes_w))

    @cached_property
    def alias_rejection_db(self) -> float | None:
        """The least ratio of the swath's echo to that of farther ground which aliases onto it."""
        radar, receiver = self.radar, self.radar.receiver
        if receiver.filter is None:
            return None
        levels_db = []
        for budget in self.budgets:
            rate_hz = receiver.sample_rate_hz
            beyond_hz = rate_hz if receiver.iq else -2 * (receiver.if_hz + budget.beat_hz) % rate_hz
            slant_m = budget.slant_range_m + beyond_hz / abs(radar.chirp_rate_hz_per_s) * C / 2
            folded = replace(budget, ground_range_m=np.sqrt(slant_m**2 - budget.altitude_m**2))
            wanted, alias = (
                each.terrain_w_per_m(self.sigma0_db(each)) for each in (budget, folded)
            )
            levels_db.append((decibels(wanted) - decibels(alias)).min())
        return float(min(*levels_db, 200))

    @cached_property
    def figures(self) -> Figures:
        """The design's numbers by name. Those that do not apply to this radar are None."""
        return (
            self._sweep() | self._filter() | self._frequency_plan() | self._timing() | self._power()
        )

    @property
    def _hz_per_m(self) -> float:
        """The beat frequency per metre of range, for a sweep that lasts one second."""
        return 2 * self.radar.bandwidth_hz / C

    @property
    def _far_edges_m(self) -> np.ndarray:
        """The slant range of the far edge, from the lowest altitude and from the highest."""
        return np.hypot(self.needs.altitude_m, self.swath_m[1])

    def _sweep(self) -> Figures:
        radar, antenna = self.radar, self.radar.antenna
        widths_deg = antenna.beamwidth_deg("azimuth"), antenna.beamwidth_deg("elevation")
        length_m, width_m = (
            radar.wavelength_m / math.radians(w) if w else None for w in widths_deg
        )
        return {
            "center_frequency_hz": radar.center_frequency_hz,
            "bandwidth_hz": radar.bandwidth_hz,
            "range_resolution_m": self.range_resolution_m,
            "far_range_resolution_m": float(self.budgets[-1].slant_resolution_m[-1]),
            "along_track_resolution_m": along_resolution_m(radar),
            "antenna_length_m": length_m,
            "antenna_width_m": width_m,
            "antenna_gain_dbi": float(decibels(antenna.peak_gain)),
        }

    def _filter(self) -> Figures:
        radar, needs, hz_per_m, far_m = self.radar, self.needs, self._hz_per_m, self._far_edges_m
        doppler_hz = doppler_prf_hz(radar, needs)
        # Eq. 3.16, with nadir in the band
        filter_prf_hz = radar.receiver.passband_hz[0] / (hz_per_m * np.array(needs.altitude_m))
        return {
            "doppler_band_hz": doppler_band_hz(radar, needs.speed_m_s[1]),
            "doppler_prf_hz": doppler_hz,
            "filter_prf_hz": float(filter_prf_hz[0]),
            "filter_width_for_doppler_hz": float(hz_per_m * far_m[0] * doppler_hz),
            "filter_width_needed_hz": float(
                (hz_per_m * far_m * np.maximum(filter_prf_hz, doppler_hz)).max()
            ),
        }

    def _frequency_plan(self) -> Figures:
        radar, receiver = self.radar, self.radar.receiver
        has_lo = receiver.dechirp_hz > 0
        stalo = stalo_hz(receiver.dechirp_hz)
        if not has_lo or abs(receiver.if_hz / stalo - round(receiver.if_hz / stalo)) > 1e-6:
            stalo = 0  # the two LOs are not multiples of one oscillator
        return {
            "stalo_hz": stalo or None,
            "lo1_hz": receiver.dechirp_hz if has_lo else None,
            "lo2_hz": receiver.lo2_hz if has_lo else None,
            "if_hz": receiver.if_hz,
            "sample_rate_hz": receiver.sample_rate_hz,
            "decimation": receiver.decimation,
            "clock_hz": radar.clock_hz,
            "alias_rejection_db": self.alias_rejection_db,
        }

    def _timing(self) -> Figures:
        radar, needs, clock_hz = self.radar, self.needs, self.radar.clock_hz or 1
        timing, reach_m, ratio = Timing(radar, needs, {}), None, None
        if shortest := timing.shortest_pri:
            sweep_s = shortest / clock_hz - needs.dead_time_s
            reach_m = sweep_s * radar.receiver.passband_hz[1] / self._hz_per_m
            ratio = clock_hz / (shortest * doppler_prf_hz(radar, needs))
        return {
            "shortest_pri_cycles": shortest,
            "shortest_pri_range_m": reach_m,
            "presum_ratio": ratio,
            "longest_pri_cycles": timing.longest_pri(radar.presum),
            "pri_cycles": round(radar.period_s * clock_hz),
            "presum": radar.presum,
            "prf_hz": 1 / radar.period_s,
            "line_rate_hz": radar.line_rate_hz,
            "samples_per_line": radar.samples_per_line,
            "far_beat_hz": abs(radar.chirp_rate_hz_per_s) * 2 * float(self._far_edges_m[1]) / C,
            "min_slant_range_m": radar.min_range_m,
            "max_slant_range_m": self.far_slant_m,
            "max_ground_range_m": ground_range_m(self.far_slant_m, needs.altitude_m[1]),
            "data_rate_bytes_per_s": data_rate_bytes_per_s(radar),
        }

    def _power(self) -> Figures:
        return {
            "worst_nesz_db": max(float(budget.nesz_db.max()) for budget in self.budgets),
            "power_needed_w": self.power_needed_w,
            "transmit_power_w": self.radar.transmit_power_w,
            "receiver_gain_db": self.radar.receiver.amplifier.gain_db,
        }
