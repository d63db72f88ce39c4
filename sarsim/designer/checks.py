"""Each requirement as a named check, with its margin and with what to relax if it fails."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from sarsim.designer.assessment import Assessment
from sarsim.designer.doppler import (
    along_resolution_m,
    beamwidth_for_deg,
    doppler_prf_hz,
)
from sarsim.designer.rounding import round_down, round_up
from sarsim.designer.timing import coherent_step, data_rate_bytes_per_s
from scenes.frames import SPEED_OF_LIGHT_M_S as C

TOLERANCE = 1e-3  # of a limit, since settings are rounded to three digits


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float
    unit: str
    at_least: bool
    mend: str  # what to relax, and by how much, should it fail

    @property
    def margin(self) -> float:
        """In dB for a figure in dB, and otherwise as a fraction of the limit. Negative fails."""
        spare = self.value - self.limit if self.at_least else self.limit - self.value
        return spare if self.unit == "dB" else spare / self.limit

    @property
    def met(self) -> bool:
        return self.margin >= -TOLERANCE


def checks_of(design: Assessment) -> tuple[Check, ...]:
    groups = _resolution_checks, _swath_checks, _power_checks, _plan_checks
    return tuple(check for group in groups for check in group(design))


def _resolution_checks(design: Assessment) -> Iterator[Check]:
    radar, wanted_m = design.radar, design.needs.resolution_m
    across_m, along_m = C / (2 * radar.bandwidth_hz), along_resolution_m(radar)
    relax = "relax requirements.resolution_m to"
    mend = (
        f"raise radar.bandwidth_hz to {round_up(C / (2 * wanted_m)):g}, or {relax} "
        f"{round_up(across_m):g}"
    )
    yield Check("range resolution", across_m, wanted_m, "m", False, mend)
    wider_deg = round_up(beamwidth_for_deg(wanted_m, radar.wavelength_m))
    mend = (
        f"widen radar.antenna.azimuth_beamwidth_deg to {wider_deg:g}, or {relax} "
        f"{round_up(along_m):g}"
    )
    yield Check("along-track resolution", along_m, wanted_m, "m", False, mend)


def _swath_checks(design: Assessment) -> Iterator[Check]:
    radar, needs, (low_m, high_m) = design.radar, design.needs, design.needs.altitude_m
    speed_m_s, wanted_hz = needs.speed_m_s[1], doppler_prf_hz(radar, needs)
    slower = "lower the top of requirements.speed_m_s to"
    mend = (
        f"{slower} {round_down(speed_m_s * radar.line_rate_hz / wanted_hz):g}, or store lines "
        "more often"
    )
    yield Check("Doppler sampling", radar.line_rate_hz, wanted_hz, "Hz", True, mend)
    if needs.far_slant_m:
        share, ways = max(design.far_slant_m, 1e-9) / needs.far_slant_m, []
        if reach_m := design.ground_m(design.far_slant_m, high_m):
            ways.append(f"end requirements.ground_range_m at {round_down(reach_m):g}")
        ways.append(f"{slower} {round_down(0.999 * speed_m_s * share):g}")
        if needs.fills_data_rate:
            ways.append(
                "raise max_data_rate_bytes_per_s to "
                f"{round_up(data_rate_bytes_per_s(radar) / share):g}"
            )
        mend = f"the band and the Doppler PRF leave no longer sweep: {', or '.join(ways)}"
        yield Check("far edge", design.far_slant_m, needs.far_slant_m, "m", True, mend)
    if radar.min_range_m and needs.ground_range_m:
        start_m = round_up(max(design.ground_m(radar.min_range_m, low_m), 1e-3))
        offset_hz = round_down(
            radar.receiver.passband_hz[0] * needs.near_slant_m / radar.min_range_m
        )
        mend = (
            f"begin requirements.ground_range_m at {start_m:g}, or find a filter with a "
            f"null_offset_hz of {offset_hz:g}"
        )
        yield Check("near edge", radar.min_range_m, needs.near_slant_m, "m", False, mend)
    if limit := needs.max_data_rate_bytes_per_s:
        rate = data_rate_bytes_per_s(radar)
        mend = (
            f"raise requirements.max_data_rate_bytes_per_s to {round_up(rate):g}, or set "
            "widest_swath and take the swath that it gives"
        )
        yield Check("data rate", rate, limit, "B/s", False, mend)


def _power_checks(design: Assessment) -> Iterator[Check]:
    radar, needs, needed_w = design.radar, design.needs, round_up(design.power_needed_w)
    weakest = min(
        design.budgets, key=lambda budget: (design.sigma0_db(budget) - budget.nesz_db).min()
    )
    at = int((design.sigma0_db(weakest) - weakest.nesz_db).argmin())
    mend = (
        f"{needs.terrain} is too faint at a ground range of {weakest.ground_range_m[at]:.4g} "
        f"m, {weakest.incidence_deg[at]:.0f}° off nadir: allow {needed_w:g} W "
        "(requirements.max_power_w, radar.transmit_power_w), lower margin_db to "
        f"{math.floor(10 * design.terrain_margin_db) / 10:g}, or aim "
        "radar.antenna.off_nadir_deg there"
    )
    yield Check("terrain over noise", design.terrain_margin_db, needs.margin_db, "dB", True, mend)
    mend = f"raise requirements.max_power_w to {round_up(radar.transmit_power_w):g}"
    yield Check("transmit power", radar.transmit_power_w, needs.max_power_w, "W", False, mend)
    if radar.receiver.adc:
        mend = (
            f"lower radar.receiver.amplifier.gain_db by {math.ceil(-design.headroom_db)} dB, or "
            "find as much more isolation_db or rejection_db"
        )
        yield Check("ADC headroom", design.headroom_db, 0.0, "dB", True, mend)


def _plan_checks(design: Assessment) -> Iterator[Check]:
    receiver, far_hz = design.radar.receiver, float(design.budgets[-1].beat_hz[-1])
    zone_hz = receiver.sample_rate_hz / (1 if receiver.iq else 2)
    room_hz = zone_hz if receiver.iq else zone_hz - receiver.if_hz % zone_hz
    mend = "the converter folds the swath onto itself: raise radar.receiver.sample_rate_hz"
    yield Check("aliasing of the far beat", far_hz, room_hz, "Hz", False, mend)
    slip_deg = 360 * abs(design.radar.if_offset_hz) * design.radar.period_s
    mend = (
        f"make radar.pri_cycles a multiple of {coherent_step(design.radar)}, and "
        "radar.receiver.if_hz a simple fraction of clock_hz"
    )
    yield Check("clock coherence", slip_deg, 0.01, "° a sweep", False, mend)
