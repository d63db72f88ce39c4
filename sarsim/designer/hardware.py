"""Choosing what hardware is not given: carrier, antenna, filter and frequency plan (§3.4)."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, choose
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.notes import Note
from sarsim.designer.doppler import beamwidth_for_deg, doppler_prf_hz, far_range_m
from sarsim.designer.requirements import Needs
from sarsim.designer.rounding import round_down, round_up
from sarsim.radar.filters import BandPass, DigitalFilter
from sarsim.radar.presets import PRESETS
from sarsim.radar.radar import Radar
from sarsim.radar.receiver import Receiver

CARRIERS_HZ = (5.4e9, 9.6e9, 15e9, 24.125e9, 35e9, 77e9)  # usual radar bands, C to W
ISOLATION_DB = 50.0  # assumed between the antennas, where none is given
_STALO_HZ = 100e6  # the stable local oscillator is put near this, as in examples 3 and 4
_LEAST_MULTIPLE = 5  # LO1 over the STALO: any less leaves no room above the IF
# A custom filter with a wider band than this is sampled at baseband, as in example 4. A narrower
# one is sampled at an IF, as in example 3, whose stored band is 12.2 MHz.
_DIGITAL_IF_BAND_HZ = 13e6
SWEEP_KEYS = "sweep_period_s", "pri_cycles", "sweep_duration_s", "chirp_cycles"
TIMING_KEYS = *SWEEP_KEYS, "presum", "first_sample_time_s", "samples_per_pulse"

Keys = dict[str, Any]  # one table of a settings file


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """`base` with `changes` laid over it, nested tables being merged key by key."""
    both = (key for key in changes if all(isinstance(t.get(key), Mapping) for t in (base, changes)))
    return {**base, **changes} | {key: _merged(base[key], changes[key]) for key in both}


def on_hand(given: Keys) -> Keys:
    """The hardware on hand: the user's keys over their preset's, less its bandwidth and timing."""
    name = given.get("preset")
    preset = {} if name is None else PRESETS[choose("radar.preset", name, PRESETS)]
    kept = {k: v for k, v in preset.items() if k not in (*TIMING_KEYS, "bandwidth_hz")}
    table = _merged(kept, {key: value for key, value in given.items() if key != "preset"})
    for key in ("antenna", "receiver"):
        if not isinstance(table.setdefault(key, {}), Mapping):
            raise SarsimError(f"radar.{key} must be a table")
    if table.get("dechirp", True) is not True:
        raise SarsimError("radar.dechirp: design is for dechirping radars, and this one is pulsed")
    return table


def draft(table: Keys, needs: Needs, band_pass: BandPass | None, notes: list[Note]) -> Radar:
    """A radar whose hardware is all chosen, with placeholders for its timing and power.

    `table` is the hardware on hand. Each choice that the user should know of is added to `notes`.
    """
    bandwidth_hz = round_up(C / (2 * needs.resolution_m))
    carrier_hz = next((f for f in CARRIERS_HZ if f >= 10 * bandwidth_hz), CARRIERS_HZ[-1])
    if "center_frequency_hz" not in table:
        text = f"No carrier was given. {carrier_hz / 1e9:g} GHz is the lowest usual one that suits."
        notes.append(Note("carrier", text, labelled=False))
    placeholders = {"sweep_period_s": 1e-3, "bandwidth_hz": 1e6, "transmit_power_w": 1.0}
    table = {k: v for k, v in table.items() if k not in TIMING_KEYS}
    table = {"center_frequency_hz": carrier_hz} | table
    plain = {"antenna": {"pattern": "isotropic"}, "receiver": {"sample_rate_hz": 1e6}}
    front_end = Radar(**placeholders | table | plain | {"nonlinearity": None})
    if "bandwidth_hz" not in table and bandwidth_hz > front_end.center_frequency_hz:
        raise SarsimError(
            f"requirements.resolution_m = {needs.resolution_m:g} needs a bandwidth above the "
            f"carrier of {front_end.center_frequency_hz:g} Hz: make it at least "
            f"{round_up(front_end.wavelength_m / 2)}"
        )
    antenna = _antenna(table["antenna"], needs, front_end.wavelength_m, notes)
    front_end = front_end.replace(
        bandwidth_hz=table.get("bandwidth_hz", bandwidth_hz), antenna=antenna
    )
    if needs.narrow_beam and "processed_beamwidth_deg" not in table:
        needed_deg = round_up(beamwidth_for_deg(needs.resolution_m, front_end.wavelength_m))
        if needed_deg < (front_end.antenna.beamwidth_deg() or 180):
            window = table.get("presum_window", "hann")
            front_end = front_end.replace(processed_beamwidth_deg=needed_deg, presum_window=window)
    receiver, clock_hz = _receiver(table["receiver"], front_end, needs, band_pass, notes)
    return front_end.replace(
        receiver=receiver,
        nonlinearity=table.get("nonlinearity"),
        clock_hz=table.get("clock_hz", clock_hz),
        sweep_period_s=1000 / receiver.stored_rate_hz,
    )


def _antenna(given: Keys, needs: Needs, wavelength_m: float, notes: list[Note]) -> Keys:
    """The antenna, as in example 2: as long as the resolution allows, and covering the swath.

    It is aimed 60 % of the way across the swath, because the far edge returns the weakest echo. Its
    elevation beam is 20 % wider than the swath. Both are margins, not derived values.
    """
    shaped = str(given.get("pattern", "sinc")).lower() not in ("isotropic", "tabulated")
    (low_m, high_m), ground_m = needs.altitude_m, needs.ground_range_m
    near_deg = math.degrees(math.atan2(ground_m[0], high_m)) if ground_m else 30.0
    far_deg = math.degrees(math.atan2(ground_m[1], low_m)) if ground_m else 70.0
    chosen: Keys = {"pattern": "sinc", "off_nadir_deg": round(0.4 * near_deg + 0.6 * far_deg, 1)}
    if shaped and "azimuth_beamwidth_deg" not in given:
        shortest_deg = math.degrees(
            wavelength_m / (needs.max_antenna_length_m or 10 * wavelength_m)
        )
        wanted_deg = max(beamwidth_for_deg(needs.resolution_m, wavelength_m), shortest_deg)
        chosen["azimuth_beamwidth_deg"] = min(round_up(wanted_deg), 180)
        chosen["elevation_beamwidth_deg"] = round_up(max(1.2 * (far_deg - near_deg), 10), 2)
        text = "The antenna is designed here, with an efficiency of 0.5: have it checked."
        notes.append(Note("antenna", text, labelled=False))
    return chosen | given


def _receiver(
    given: Keys, front_end: Radar, needs: Needs, band_pass: BandPass | None, notes: list[Note]
) -> tuple[Receiver, float]:
    """The receiver, and the frequency of the clock that its timing is counted in."""
    given = given | ({"filter": band_pass} if band_pass else {})
    if "sample_rate_hz" in given:
        receiver = Receiver(**{"adc": {}} | given)
        return receiver, receiver.stored_rate_hz
    if isinstance(given.get("filter"), Mapping):
        band_pass = BandPass(**given["filter"])
    if band_pass is None:
        band_pass = _custom_filter(front_end, needs)
        if "filter" not in given:
            text = "The band-pass filter is one to be made. List real ones under [[filters]]."
            notes.append(Note("filter", text, labelled=False))
    plan, clock_hz = _frequency_plan(band_pass)
    band_hz = plan["sample_rate_hz"] / plan["decimation"] / 2
    skirt = (band_pass.edges_hz[0] - band_pass.nulls_hz[0]) / band_hz
    if skirt < DigitalFilter().transition:  # or the digital filter would set the near edge
        plan["digital_filter"] = {"transition": max(round_down(skirt, 2), 0.002)}
    if given.get("iq"):
        plan["decimation"] *= 2
    chosen = {"adc": {}, "feedthrough": {"isolation_db": ISOLATION_DB}, "filter": band_pass}
    return Receiver(**chosen | plan | given), clock_hz


def _custom_filter(front_end: Radar, needs: Needs) -> BandPass:
    """A filter to be made, just wide enough for the swath at the Doppler PRF with no presum.

    The factors near 1 are margins for the rounding of the PRI and of the filter's own frequencies.
    """
    prf_hz = doppler_prf_hz(front_end, needs)
    hz_per_m = 2 * front_end.bandwidth_hz / C / max(1 / prf_hz - needs.dead_time_s, 0.1 / prf_hz)
    if needs.fills_data_rate:
        band_hz = (needs.max_data_rate_bytes_per_s or 0) / 4.04  # 2 samples of 2 bytes, plus 1 %
    else:
        far_m = (far_range_m(front_end, needs) or 0) + front_end.internal_delay_s * C / 2
        band_hz = 1.04 * hz_per_m * far_m
        band_hz = max(band_hz + 1.2 * prf_hz, 40 * prf_hz)  # a coherent PRI is up to 1/band shorter
    # The lower edge is put at 70 % of the near edge's beat frequency, to leave a margin.
    offset_hz = round_down(
        np.clip(0.7 * hz_per_m * needs.near_slant_m, 1e-3 * band_hz, 0.3 * band_hz)
    )
    # The ratio of LO1 to the stored band, in the frequency plans of examples 3 and 4.
    bands = 40 if band_hz < _DIGITAL_IF_BAND_HZ else 4
    null_hz = round_up(bands * band_hz)
    width_hz = round_up(null_hz / bands * (1.05 if bands == 40 else 1) - offset_hz)
    return BandPass(
        center_hz=null_hz + offset_hz + width_hz / 2, width_hz=width_hz, null_offset_hz=offset_hz
    )


def stalo_hz(lo1_hz: float) -> float:
    """The frequency of the stable local oscillator (STALO) that LO1 is a multiple of."""
    return lo1_hz / max(_LEAST_MULTIPLE, round(lo1_hz / _STALO_HZ))


def _frequency_plan(band_pass: BandPass) -> tuple[Keys, float]:
    """The ADC's settings and the lowest clock, for LO1 on this filter's null.

    As in examples 3 and 4, the ADC runs at half of LO1. LO2 is one STALO step below LO1 if
    the filter's band then fits under half the sample rate, and is otherwise LO1 itself.
    """
    lo1_hz, last_hz = band_pass.nulls_hz
    stalo, rate_hz, top_hz = stalo_hz(lo1_hz), lo1_hz / 2, band_pass.edges_hz[1] - lo1_hz
    if stalo + last_hz - lo1_hz > rate_hz / 2:
        return {"sample_rate_hz": rate_hz, "decimation": max(1, int(rate_hz / 2 / top_hz))}, stalo
    # Decimation alone must land the IF on 0 Hz, and keep no more than the filter passes.
    step = Fraction(stalo / rate_hz).limit_denominator(1000).denominator
    decimation = step * math.ceil(rate_hz / 2 / top_hz / step)
    return {"sample_rate_hz": rate_hz, "if_hz": stalo, "decimation": decimation}, rate_hz / 4
