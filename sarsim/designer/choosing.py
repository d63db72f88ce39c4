"""The design procedure of the thesis's §3.1: hardware, then timing, then power."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from processing.core.errors import SarsimError, warn
from processing.core.textfiles import PathName
from sarsim.designer.assessment import Assessment
from sarsim.designer.checks import Check, checks_of
from sarsim.designer.hardware import Keys, draft, on_hand
from sarsim.designer.relaxing import relaxations
from sarsim.designer.requirements import Needs, Requirements
from sarsim.designer.result import Design
from sarsim.designer.rounding import next_1_2_5, round_up
from sarsim.designer.timing import Timing, data_rate_bytes_per_s
from sarsim.designer.verification import verified
from sarsim.radar.filters import BandPass
from sarsim.radar.radar import Radar
from sarsim.radar.stages import LEAST_DITHER

HEADROOM_DB = 10.0  # that a gain chosen here leaves for bright targets
NOISE_STEPS = 0.65
MOST_ISOLATION_DB = 90.0  # that a design may ask of the antennas
FINER_BITS = (14, 16, 18, 24)
LEAST_POWER_W = 1e-3
NOTED_ALIAS_DB = 20.0

Source = Requirements | Mapping[str, Any] | PathName


def design(requirements: Source, *, verify: bool = False) -> Design:
    """Design a radar from a requirements file, or from its tables as a dict.

    A design that cannot be met still comes back, with `met` false and its `problems`.
    verify: also fly it in the simulator, and set what is measured beside what was predicted.
    """
    loaded = load_requirements(requirements)
    try:
        result = _best(loaded)
    except SarsimError as error:
        text = str(error).replace("Radar: ", "radar: ").replace("Receiver: ", "radar.receiver: ")
        unnamed = isinstance(requirements, Requirements | Mapping)
        raise SarsimError(text if unnamed else f"{requirements}: {text}") from None
    result = replace(result, advise=partial(_advice, loaded, result.checks))
    if not (verify and result.met):
        return result
    verification = verified(result.assessment)
    if differing := [each.name for each in verification.comparisons if not each.agrees]:
        warn(f"the simulation differs from the prediction in: {'; '.join(differing)}")
    return replace(result, verification=verification)


def _advice(requirements: Requirements, checks: tuple[Check, ...], name: str) -> list[str]:
    """The changes that get past one check, and fail no other that passes now."""
    others = {check.name for check in checks if not check.met} - {name}

    def passes(needs: Needs) -> bool:
        try:
            tried = _best(requirements.model_copy(update={"requirements": needs}))
        except SarsimError:
            return False
        return all(check.met or check.name in others for check in tried.checks)

    return list(relaxations(requirements.requirements, name, passes))


def load_requirements(source: Source) -> Requirements:
    if isinstance(source, Requirements):
        return source
    return Requirements(**source) if isinstance(source, Mapping) else Requirements.from_toml(source)


def _best(requirements: Requirements) -> Design:
    """Of the designs for each filter, the one that meets most, and then does best at its aim."""
    if not requirements.filters:
        return _with_filter(requirements, None)
    designs, verdicts = [], []
    for index, band_pass in enumerate(requirements.filters):
        try:
            designs.append((index, _with_filter(requirements, band_pass)))
        except SarsimError as error:
            verdicts.append(f"filters[{index}] cannot be used: {error}.")
            continue
        tried = designs[-1][1]
        failed = ", ".join(check.name for check in tried.checks if not check.met)
        rate, far_m = tried["data_rate_bytes_per_s"], tried["max_slant_range_m"]
        verdict = f"fails {failed}" if failed else f"reaches {far_m:.5g} m at {rate / 1e6:.3g} MB/s"
        verdicts.append(f"filters[{index}] {verdict}.")
    if not designs:
        raise SarsimError(" ".join(verdicts))

    def cost(numbered: tuple[int, Design]) -> tuple[float, float]:
        tried, widest = numbered[1], requirements.requirements.fills_data_rate
        aim = -tried["max_slant_range_m"] if widest else data_rate_bytes_per_s(tried.radar)
        return sum(not check.met for check in tried.checks), aim

    index, best = min(designs, key=cost)
    return replace(best, notes=(*best.notes, f"filters[{index}] is chosen.", *verdicts))


def _with_filter(requirements: Requirements, band_pass: BandPass | None) -> Design:
    needs, table, notes = requirements.requirements, on_hand(requirements.radar), list[str]()
    hardware = draft(table, needs, band_pass, notes)
    radar = Timing(hardware, needs, table).choose()
    for _ in range(4):  # a sweep whose end is not sampled must be wider
        excess = Assessment(radar, needs).range_resolution_m / needs.resolution_m
        if "bandwidth_hz" not in table and excess > 1:
            hardware = hardware.replace(bandwidth_hz=round_up(hardware.bandwidth_hz * excess))
            radar = Timing(hardware, needs, table).choose()
    for _ in range(3):  # gain and power bear a little on each other
        radar = _with_gain(radar, needs, requirements.radar)
        if "transmit_power_w" not in requirements.radar:
            sizing = Assessment(radar, needs)
            needed_w = next_1_2_5(min(sizing.power_needed_w, 1e6)) if sizing.swath_is_in_band else 0
            power_w = max(needed_w, table.get("transmit_power_w", LEAST_POWER_W))
            radar = radar.replace(transmit_power_w=min(power_w, needs.max_power_w))
    if "feedthrough" not in table["receiver"]:
        radar = _with_isolation(radar, needs, notes)
    radar = _with_gain(radar, needs, requirements.radar)
    assessment = Assessment(_with_bits(radar, table), needs)
    notes += _cautions(assessment, table)
    return Design(assessment, checks_of(assessment), tuple(notes))


def _cautions(assessment: Assessment, table: Keys) -> Iterator[str]:
    radar = assessment.radar
    if radar.transmit_power_w > (had_w := table.get("transmit_power_w", math.inf)):
        yield (
            f"The preset's {had_w:g} W is raised to {radar.transmit_power_w:g} W, for the "
            "terrain's sake."
        )
    if (alias_db := assessment.alias_rejection_db) is not None and alias_db < NOTED_ALIAS_DB:
        yield (
            f"Farther ground passes the filter and aliases onto the swath, {alias_db:.0f} dB down "
            "at worst."
        )
    adc = radar.receiver.adc
    flaws = radar.nonlinearity, radar.phase_noise, radar.receiver.iq_imbalance, adc and adc.jitter_s
    if any(flaws):
        yield (
            "The budget leaves out nonlinearity, phase noise, I/Q imbalance and jitter. --verify "
            "shows their cost."
        )


def _with_gain(radar: Radar, needs: Needs, given: Keys) -> Radar:
    """Where no gain is given: enough for the noise to dither both roundings, if headroom allows."""
    amplifier = given.get("receiver", {}).get("amplifier", {})
    if radar.receiver.adc is None or "gain_db" in amplifier:
        return radar
    wanted_db = math.ceil(20 * math.log10(NOISE_STEPS / min(radar.noise_in_steps())))
    spare_db = math.floor(Assessment(radar, needs).headroom_db - HEADROOM_DB)
    gain_db = radar.receiver.amplifier.gain_db + min(max(wanted_db, 0), spare_db)
    return radar.replace(receiver={"amplifier": {"gain_db": min(max(gain_db, -50), 200)}})


def _with_bits(radar: Radar, table: Keys) -> Radar:
    """Where no converter is given: more bits, if headroom left too little gain for the noise."""
    if "adc" in table["receiver"]:
        return radar
    for bits in FINER_BITS:
        if radar.noise_in_steps()[0] < LEAST_DITHER:
            radar = radar.replace(receiver={"adc": {"bits": bits}})
    return radar


def _with_isolation(radar: Radar, needs: Needs, notes: list[str]) -> Radar:
    """Where none is given: a usual isolation, or the more that this power needs."""
    leak, margin_db = radar.receiver.feedthrough, Assessment(radar, needs).feedthrough_margin_db
    if leak is None:
        return radar
    isolation_db = min(leak.isolation_db + max(math.ceil(-(margin_db or 0)), 0), MOST_ISOLATION_DB)
    verb = "must be at least" if isolation_db > leak.isolation_db else "is assumed to be"
    notes.append(f"The isolation between the antennas {verb} {isolation_db:g} dB.")
    return radar.replace(receiver={"feedthrough": {"isolation_db": isolation_db}})
