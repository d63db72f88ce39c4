"""The parts that are not on hand: carrier, antenna, filter and frequency plan (thesis §3.4)."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, choose
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from sarsim.designer.doppler import beamwidth_for_deg, doppler_prf_hz, far_range_m
from sarsim.designer.requirements import Needs
from sarsim.designer.rounding import round_down, round_up
from sarsim.radar.filters import BandPass, DigitalFilter
from sarsim.radar.presets import PRESETS
from sarsim.radar.radar import Radar
from sarsim.radar.receiver import Receiver

CARRIERS_HZ = (5.4e9, 9.6e9, 15e9, 24.125e9, 35e9, 77e9)
ISOLATION_DB = 50.0  # assumed between the antennas, where none is given
_STALO_HZ = 100e6  # about
_LEAST_MULTIPLE = 5  # LO1 over the STALO: any less leaves no room above the IF
_DIGITAL_IF_BAND_HZ = 13e6  # above this, a filter to be made is sampled at baseband
SWEEP_KEYS = "sweep_period_s", "pri_cycles", "sweep_duration_s", "chirp_cycles"
TIMING_KEYS = *SWEEP_KEYS, "presum", "first_sample_time_s", "samples_per_pulse"

Keys = dict[str, Any]  # of one table of a settings file


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    both = (key for key in changes if all(isinstance(t.get(key), Mapping) for t in (base, changes)))
    return {**base, **changes} | {key: _merged(base[key], changes[key]) for key in both}


def on_hand(given: Keys) -> Keys:
    """The user's keys over their preset's hardware. A preset's sweep is designed anew."""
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


def draft(table: Keys, needs: Needs, band_pass: BandPass | None, notes: list[str]) -> Radar:
    """A radar with all its hardware settled, and a stand-in for its timing."""
    bandwidth_hz = round_up(C / (2 * needs.resolution_m))
    carrier_hz = next((f for f in CARRIERS_HZ if f >= 10 * bandwidth_hz), CARRIERS_HZ[-1])
    if "center_frequency_hz" not in table:
        notes.append(
            f"No carrier was given. {carrier_hz / 1e9:g} GHz is the lowest usual one that suits."
        )
    stand_in = {"sweep_period_s": 1e-3, "bandwidth_hz": 1e6, "transmit_power_w": 1.0}
    table = {k: v for k, v in table.items() if k not in TIMING_KEYS}
    table = {"center_frequency_hz": carrier_hz} | table
    plain = {"antenna": {"pattern": "isotropic"}, "receiver": {"sample_rate_hz": 1e6}}
    front = Radar(**stand_in | table | plain | {"nonlinearity": None})
    if "bandwidth_hz" not in table and bandwidth_hz > front.center_frequency_hz:
        raise SarsimError(
            f"requirements.resolution_m = {needs.resolution_m:g} needs a bandwidth above the "
            f"carrier of {front.center_frequency_hz:g} Hz: make it at least "
            f"{round_up(front.wavelength_m / 2)}"
        )
    antenna = _antenna(table["antenna"], needs, front.wavelength_m, notes)
    front = front.replace(bandwidth_hz=table.get("bandwidth_hz", bandwidth_hz), antenna=antenna)
    if needs.narrow_beam and "processed_beamwidth_deg" not in table:
        needed_deg = round_up(beamwidth_for_deg(needs.resolution_m, front.wavelength_m))
        if needed_deg < (front.antenna.beamwidth_deg() or 180):
            window = table.get("presum_window", "hann")
            front = front.replace(processed_beamwidth_deg=needed_deg, presum_window=window)
    receiver, clock_hz = _receiver(table["receiver"], front, needs, band_pass, notes)
    return front.replace(
        receiver=receiver,
        nonlinearity=table.get("nonlinearity"),
        clock_hz=table.get("clock_hz", clock_hz),
        sweep_period_s=1000 / receiver.stored_rate_hz,
    )


def _antenna(given: Keys, needs: Needs, wavelength_m: float, notes: list[str]) -> Keys:
    """As in example 2: as long as the resolution allows, and as narrow as the swath does."""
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
        notes.append("The antenna is designed here, with an efficiency of 0.5: have it checked.")
    return chosen | given


def _receiver(
    given: Keys, front: Radar, needs: Needs, band_pass: BandPass | None, notes: list[str]
) -> tuple[Receiver, float]:
    """The receiver, and the clock that its timing counts in."""
    given = given | ({"filter": band_pass} if band_pass else {})
    if "sample_rate_hz" in given:
        receiver = Receiver(**{"adc": {}} | given)
        return receiver, receiver.stored_rate_hz
    if isinstance(given.get("filter"), Mapping):
        band_pass = BandPass(**given["filter"])
    if band_pass is None:
        band_pass = _filter_to_order(front, needs)
        if "filter" not in given:
            notes.append(
                "The band-pass filter is one to be made. List real ones under [[filters]]."
            )
    plan, clock_hz = _frequency_plan(band_pass)
    band_hz = plan["sample_rate_hz"] / plan["decimation"] / 2
    skirt = (band_pass.edges_hz[0] - band_pass.nulls_hz[0]) / band_hz
    if skirt < DigitalFilter().transition:  # or the digital filter would set the near edge
        plan["digital_filter"] = {"transition": max(round_down(skirt, 2), 0.002)}
    if given.get("iq"):
        plan["decimation"] *= 2
    chosen = {"adc": {}, "feedthrough": {"isolation_db": ISOLATION_DB}, "filter": band_pass}
    return Receiver(**chosen | plan | given), clock_hz


def _filter_to_order(front: Radar, needs: Needs) -> BandPass:
    """Just wide enough for the swath at the Doppler PRF, so that no presum is needed."""
    prf_hz = doppler_prf_hz(front, needs)
    hz_per_m = 2 * front.bandwidth_hz / C / max(1 / prf_hz - needs.dead_time_s, 0.1 / prf_hz)
    if needs.fills_data_rate:
        band_hz = (needs.max_data_rate_bytes_per_s or 0) / 4.04  # two samples of two bytes a hertz
    else:
        band_hz = (
            1.04 * hz_per_m * ((far_range_m(front, needs) or 0) + front.internal_delay_s * C / 2)
        )
        band_hz = max(band_hz + 1.2 * prf_hz, 40 * prf_hz)  # a coherent PRI is up to 1/band shorter
    offset_hz = round_down(
        np.clip(0.7 * hz_per_m * needs.near_slant_m, 1e-3 * band_hz, 0.3 * band_hz)
    )
    bands = 40 if band_hz < _DIGITAL_IF_BAND_HZ else 4  # in LO1, by the plans of examples 3 and 4
    null_hz = round_up(bands * band_hz)
    width_hz = round_up(null_hz / bands * (1.05 if bands == 40 else 1) - offset_hz)
    return BandPass(
        center_hz=null_hz + offset_hz + width_hz / 2, width_hz=width_hz, null_offset_hz=offset_hz
    )


def stalo_hz(lo1_hz: float) -> float:
    """The oscillator that LO1 is a multiple of."""
    return lo1_hz / max(_LEAST_MULTIPLE, round(lo1_hz / _STALO_HZ))


def _frequency_plan(band_pass: BandPass) -> tuple[Keys, float]:
    """The converter's settings and the lowest clock, for LO1 on this filter's null.

    As in examples 3 and 4, the converter runs at half of LO1. LO2 is one STALO step below LO1 if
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
