"""Each requirement as a named check, with its margin and a remedy for its failure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from sarsim.designer.assessment import Assessment
from sarsim.designer.doppler import (
    along_resolution_m,
    beamwidth_for_deg,
    doppler_prf_hz,
    far_range_m,
)
from sarsim.designer.link_budget import decibels
from sarsim.designer.rounding import round_down, round_up
from sarsim.designer.timing import coherent_step, data_rate_bytes_per_s
from sarsim.radar.stages import LEAST_DITHER

TOLERANCE = 1e-3  # a check may miss by this much, since settings are rounded to three digits
BACK_OFF_DB = 10.0  # a customary margin below the amplifier's 1 dB compression point


@dataclass(frozen=True)
class Check:
    """One requirement: `value` must be at least, or else at most, `limit`."""

    name: str
    value: float
    limit: float
    unit: str
    at_least: bool
    mend: str  # the remedy: why it would fail, and what change of hardware would cure it

    @property
    def margin(self) -> float:
        """The margin: in dB for a value in dB, or else a fraction of the limit. Negative fails."""
        spare = self.value - self.limit if self.at_least else self.limit - self.value
        return spare if self.unit == "dB" else spare / self.limit

    @property
    def met(self) -> bool:
        return self.margin >= -TOLERANCE


def checks_of(design: Assessment) -> tuple[Check, ...]:
    """Every check that applies to this radar and these requirements."""
    groups = _resolution_checks, _swath_checks, _power_checks, _level_checks, _plan_checks
    return tuple(check for group in groups for check in group(design))


def _resolution_checks(design: Assessment) -> Iterator[Check]:
    radar, wanted_m = design.radar, design.needs.resolution_m
    across_m, along_m = design.range_resolution_m, along_resolution_m(radar)
    remedy = (
        f"it needs a radar.bandwidth_hz of {round_up(radar.bandwidth_hz * across_m / wanted_m):g}"
    )
    yield Check("range resolution", across_m, wanted_m, "m", False, remedy)
    key = (
        "processed_beamwidth_deg"
        if radar.processed_beamwidth_deg
        else "antenna.azimuth_beamwidth_deg"
    )
    remedy = (
        f"it needs a radar.{key} of {round_up(beamwidth_for_deg(wanted_m, radar.wavelength_m)):g}"
    )
    yield Check("along-track resolution", along_m, wanted_m, "m", False, remedy)


def _swath_checks(design: Assessment) -> Iterator[Check]:
    radar, needs = design.radar, design.needs
    wanted_hz = doppler_prf_hz(radar, needs)
    remedy = (
        f"the PRI and radar.presum store lines {wanted_hz / radar.line_rate_hz:.3g} times too "
        "seldom"
    )
    yield Check("Doppler sampling", radar.line_rate_hz, wanted_hz, "Hz", True, remedy)
    if far_m := far_range_m(radar, needs):
        remedy = (
            f"the band ends at {design.far_slant_m:.4g} m, short of {far_m:.4g} m: the Doppler "
            "PRF, the data rate or a given PRI or presum allows no longer sweep"
        )
        yield Check("far edge", design.far_slant_m, far_m, "m", True, remedy)
    if radar.min_range_m and needs.ground_range_m:
        offset_hz = round_down(
            radar.receiver.passband_hz[0] * needs.near_slant_m / radar.min_range_m
        )
        remedy = f"it needs a filter with a null_offset_hz of {offset_hz:g}, or a shorter sweep"
        yield Check("near edge", radar.min_range_m, needs.near_slant_m, "m", False, remedy)
    if limit := needs.max_data_rate_bytes_per_s:
        rate = data_rate_bytes_per_s(radar)
        yield Check("data rate", rate, limit, "B/s", False, f"it stores {rate:.3g} bytes a second")


def _power_checks(design: Assessment) -> Iterator[Check]:
    radar, needs = design.radar, design.needs
    if design.swath_is_in_band:
        weakest = min(design.budgets, key=lambda b: (design.sigma0_db(b) - b.nesz_db).min())
        at = int((design.sigma0_db(weakest) - weakest.nesz_db).argmin())
        remedy = (
            f"{needs.terrain} is too faint at a ground range of {weakest.ground_range_m[at]:.4g} "
            f"m, {weakest.incidence_deg[at]:.0f}° off nadir: it needs a radar.transmit_power_w of "
            f"{round_up(design.power_needed_w):g}, or radar.antenna.off_nadir_deg aimed there"
        )
        yield Check(
            "terrain over noise", design.terrain_margin_db, needs.margin_db, "dB", True, remedy
        )
    remedy = f"radar.transmit_power_w is {radar.transmit_power_w:g}"
    yield Check("transmit power", radar.transmit_power_w, needs.max_power_w, "W", False, remedy)


def _level_checks(design: Assessment) -> Iterator[Check]:
    """The signal levels in the receiver: feedthrough, compression, clipping and quantisation."""
    receiver = design.radar.receiver
    cleaner = "more isolation_db or rejection_db, or less radar.internal_delay_s"
    if (leak_db := design.feedthrough_margin_db) is not None:
        remedy = f"its sidelobes stand {-leak_db:.0f} dB over the noise: it needs {cleaner}"
        yield Check("noise over feedthrough", leak_db, 0.0, "dB", True, remedy)
    if (p1db_dbm := receiver.amplifier.input_p1db_dbm) is not None:
        spare_db = p1db_dbm - 30 - float(decibels(design.peak_w(filtered=False)))
        remedy = (
            f"it needs an input_p1db_dbm of {math.ceil(p1db_dbm + BACK_OFF_DB - spare_db)}, or "
            "more isolation_db"
        )
        yield Check("amplifier back-off", spare_db, BACK_OFF_DB, "dB", True, remedy)
    if receiver.adc:
        gain = "radar.receiver.amplifier.gain_db"
        remedy = f"it needs {math.ceil(-design.headroom_db)} dB less {gain}, or {cleaner}"
        yield Check("ADC headroom", design.headroom_db, 0.0, "dB", True, remedy)
        steps = min(design.radar.noise_in_steps())
        remedy = (
            "rounding would swallow weak echoes: it needs "
            f"{math.ceil(20 * math.log10(LEAST_DITHER / steps))} dB more {gain}, or more bits or "
            "stored_bits"
        )
        yield Check("noise over rounding", steps, LEAST_DITHER, "steps", True, remedy)


def _plan_checks(design: Assessment) -> Iterator[Check]:
    """The frequency plan: no aliasing of the swath, and an IF that is coherent with the PRI."""
    receiver, far_hz = design.radar.receiver, float(design.budgets[-1].beat_hz[-1])
    zone_hz = receiver.sample_rate_hz / (1 if receiver.iq else 2)
    room_hz = zone_hz if receiver.iq else zone_hz - receiver.if_hz % zone_hz
    remedy = "the converter folds the swath onto itself: raise radar.receiver.sample_rate_hz"
    yield Check("aliasing of the far beat", far_hz, room_hz, "Hz", False, remedy)
    slip_deg = 360 * abs(design.radar.if_offset_hz) * design.radar.period_s
    remedy = (
        f"make radar.pri_cycles a multiple of {coherent_step(design.radar)}, and "
        "radar.receiver.if_hz a simple fraction of clock_hz"
    )
    yield Check("clock coherence", slip_deg, 0.01, "° a sweep", False, remedy)
