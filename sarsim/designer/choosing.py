"""The design procedure of the thesis's §3.1: hardware, then timing, then power."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sarsim.designer.assessment import Assessment
from sarsim.designer.checks import checks_of
from sarsim.designer.hardware import Table, draft, on_hand
from sarsim.designer.requirements import Needs, Requirements
from sarsim.designer.result import Design
from sarsim.designer.rounding import next_1_2_5
from sarsim.designer.timing import Timing, data_rate_bytes_per_s
from sarsim.designer.verification import verified
from sarsim.radar.filters import BandPass
from sarsim.radar.radar import Radar
from scenes.errors import SarsimError
from scenes.textfiles import PathName

HEADROOM_DB = 10.0  # that a gain chosen here leaves for bright targets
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
        named = isinstance(requirements, Requirements | Mapping)
        raise SarsimError(text if named else f"{requirements}: {text}") from None
    return (
        replace(result, verification=verified(result.assessment))
        if verify and result.met
        else result
    )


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
    radar = Timing(draft(table, needs, band_pass, notes), needs, table).choose()
    for _ in range(3):  # gain and power bear a little on each other
        radar = _with_gain(radar, needs, table)
        if "transmit_power_w" not in requirements.radar:
            needed_w = next_1_2_5(min(Assessment(radar, needs).power_needed_w, 1e6))
            power_w = max(needed_w, table.get("transmit_power_w", LEAST_POWER_W))
            radar = radar.replace(transmit_power_w=min(power_w, needs.max_power_w))
    assessment = Assessment(_with_gain(radar, needs, table), needs)
    if radar.transmit_power_w > (had_w := table.get("transmit_power_w", math.inf)):
        notes.append(
            f"The preset's {had_w:g} W is raised to {radar.transmit_power_w:g} W, for the "
            "terrain's sake."
        )
    if (alias_db := assessment.alias_rejection_db) is not None and alias_db < NOTED_ALIAS_DB:
        notes.append(
            f"Farther ground passes the filter and aliases onto the swath, {alias_db:.0f} dB down "
            "at worst."
        )
    return Design(assessment, checks_of(assessment), tuple(notes))


def _with_gain(radar: Radar, needs: Needs, table: Table) -> Radar:
    """Where no gain is given: enough to lift the noise to one step, if the headroom allows."""
    receiver, assessment = radar.receiver, Assessment(radar, needs)
    if receiver.adc is None or "gain_db" in table["receiver"].get("amplifier", {}):
        return radar
    step = receiver.full_scale / 2 ** (receiver.adc.bits - 1)
    wanted_db = 10 * math.log10(step**2 * (1 + receiver.iq) / assessment.thermal_w)
    gain_db = receiver.amplifier.gain_db + min(wanted_db, assessment.headroom_db - HEADROOM_DB)
    return radar.replace(receiver={"amplifier": {"gain_db": min(max(round(gain_db), -50), 200)}})
