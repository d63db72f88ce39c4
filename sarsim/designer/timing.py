"""The PRI and the presum (thesis §3.5)."""

import math
from fractions import Fraction
from typing import Any

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from sarsim.designer.doppler import doppler_prf_hz, far_range_m
from sarsim.designer.hardware import SWEEP_KEYS, TIMING_KEYS, Keys
from sarsim.designer.requirements import Needs
from sarsim.radar.radar import MAX_PRESUM, Radar

# The far edge's echo must arrive within this fraction of the sweep, so that it keeps at least half
# of the bandwidth.
LATEST_ECHO = 0.5
# Margins against a uselessly short sweep: it must hold this many stored samples, and last this many
# settling times of the filters.
_LEAST_SAMPLES = 64
_LEAST_SETTLINGS = 3


def coherent_step(radar: Radar) -> int:
    """The fewest cycles that hold whole periods of the IF and the ADC's clock (example 5)."""
    others_hz = radar.receiver.if_hz, radar.receiver.sample_rate_hz
    ratios = (Fraction(hz / (radar.clock_hz or 1)).limit_denominator(1000) for hz in others_hz)
    return math.lcm(*(ratio.denominator for ratio in ratios))


def data_rate_bytes_per_s(radar: Radar) -> float:
    """The stored data rate (Eq. 3.59), with the samples' bits packed."""
    bits = radar.receiver.adc.stored_bits if radar.receiver.adc else 32
    return bits / 8 * (1 + radar.receiver.iq) * radar.samples_per_line * radar.line_rate_hz


class Timing:
    """Chooses the PRI and the presum, keeping any timing that the user has given.

    PRIs are counted in cycles of the radar's lowest clock.
    """

    def __init__(self, draft: Radar, needs: Needs, given: Keys) -> None:
        self._draft, self._needs = draft, needs
        self._given = {key: given[key] for key in TIMING_KEYS if key in given}
        self._clock_hz = draft.clock_hz or 1.0
        self._dead_cycles = math.ceil(needs.dead_time_s * self._clock_hz - 1e-9)
        self._step = coherent_step(draft)
        self._longest_line = self._clock_hz / doppler_prf_hz(draft, needs)  # in cycles
        least_sweep = max(self._step, 16 * self._clock_hz / draft.receiver.stored_rate_hz)
        if self._longest_line < self._dead_cycles + least_sweep:
            raise SarsimError(
                f"at requirements.speed_m_s = {needs.speed_m_s[1]:g}, a line lasts only "
                f"{self._longest_line / self._clock_hz:.3g} s, which leaves no time to sweep: fly "
                "slower, shorten dead_time_s, narrow the beam or sample faster"
            )

    def _pri_for(self, range_m: float, beat_hz: float) -> float:
        """The PRI at which an echo from this range has this beat frequency (Eq. 3.34)."""
        delay_s = 2 * range_m / C + self._draft.internal_delay_s
        delays_per_sweep = max(self._draft.bandwidth_hz / beat_hz, 1 / LATEST_ECHO)
        return self._dead_cycles + self._clock_hz * delay_s * delays_per_sweep

    @property
    def shortest_pri(self) -> int | None:
        """The shortest PRI that keeps the far edge in band, or None if no swath is given."""
        far_m = far_range_m(self._draft, self._needs)
        if far_m is None:
            return None
        return math.ceil(self._pri_for(far_m, self._draft.receiver.passband_hz[1]))

    @property
    def _least_pri(self) -> int:
        """The shortest coherent PRI that keeps the far edge in band and leaves a usable sweep."""
        return max(self._coherent(self.shortest_pri or 1), self._fewest_cycles)

    def _most_presum(self, pri: float) -> int:
        """The largest presum that still samples the Doppler band at this PRI."""
        return min(max(math.floor(self._longest_line / pri), 1), MAX_PRESUM)

    def longest_pri(self, presum: int) -> int:
        """The longest PRI that samples the Doppler band with this presum (Eq. 3.39)."""
        return math.floor(self._longest_line / presum)

    def _pri(self, presum: int) -> int:
        """The longest coherent PRI that, if the far edge allows, keeps the near edge in band."""
        pri, low_hz = self.longest_pri(presum), self._draft.receiver.passband_hz[0]
        if low_hz > 0:
            near = self._pri_for(self._needs.near_slant_m, low_hz)
            pri = min(pri, max(math.floor(near), self._least_pri))
        return pri // self._step * self._step

    def choose(self) -> Radar:
        """The radar with its PRI and presum chosen."""
        if self._given.keys() & SWEEP_KEYS:
            fixed = self._draft.replace(**{"sweep_period_s": None} | self._given)
            presum = self._most_presum(fixed.period_s * self._clock_hz)
            return fixed.replace(presum=self._given.get("presum", presum))
        if "presum" in self._given:
            return self._radar(self._draft.replace(presum=self._given["presum"]).presum)
        if self._needs.fills_data_rate:
            return self._radar(self._presum_for_rate())
        return self._radar(self._most_presum(self._least_pri))  # §3.5.1

    def _presum_for_rate(self) -> int:
        """The least presum that meets the data rate (§3.5.2, Eq. 3.53), found by bisection."""
        limit = self._needs.max_data_rate_bytes_per_s or math.inf
        low, high = 1, self._most_presum(self._fewest_cycles)
        while low < high:
            middle = (low + high) // 2
            fits = data_rate_bytes_per_s(self._radar(middle)) <= limit * (1 + 1e-9)
            low, high = (low, middle) if fits else (middle + 1, high)
        return low

    @property
    def _fewest_cycles(self) -> int:
        """The shortest PRI that leaves a sweep enough samples, and the filters time to settle."""
        receiver = self._draft.receiver
        lost_s = self._start_s + self._needs.dropped_samples / receiver.sample_rate_hz
        least_s = max(
            _LEAST_SAMPLES / receiver.stored_rate_hz, _LEAST_SETTLINGS * receiver.settling_s
        )
        return self._coherent(self._dead_cycles + (lost_s + least_s) * self._clock_hz)

    def _coherent(self, cycles: float) -> int:
        """`cycles` rounded up to a PRI that is coherent with the IF and the ADC's clock."""
        return math.ceil(cycles / self._step) * self._step

    @property
    def _start_s(self) -> float:
        """The time of the first sample: zero, or when the nearest echo arrives (Eq. 3.57)."""
        rate_hz = self._draft.receiver.sample_rate_hz
        delay_s = 2 * self._needs.near_slant_m / C + self._draft.internal_delay_s
        return math.floor(delay_s * rate_hz) / rate_hz if self._needs.wait_for_first_echo else 0.0

    def _radar(self, presum: int) -> Radar:
        """The draft with this presum, and the PRI and sampling window that go with it."""
        pri, rate_hz = max(self._pri(presum), self._step), self._draft.receiver.sample_rate_hz
        chosen: dict[str, Any] = {"pri_cycles": pri, "presum": presum}
        if self._dead_cycles:
            chosen["chirp_cycles"] = pri - self._dead_cycles
        if self._start_s:
            chosen["first_sample_time_s"] = self._start_s
        if self._needs.dropped_samples:  # Eq. 3.58
            swept = math.floor(
                ((pri - self._dead_cycles) / self._clock_hz - self._start_s) * rate_hz + 1e-6
            )
            if self._needs.dropped_samples > swept / 2:
                raise SarsimError(
                    f"requirements.dropped_samples is over half of a sweep's {swept} samples"
                )
            chosen["samples_per_pulse"] = swept - self._needs.dropped_samples
        return self._draft.replace(**chosen | self._given)
