"""The design procedure of the thesis's §3.1: hardware, then timing, then power."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from processing.core.errors import SarsimError, warn
from processing.core.notes import Note
from processing.core.textfiles import PathName
from sarsim.designer.assessment import Assessment
from sarsim.designer.checks import Check, checks_of
from sarsim.designer.hardware import Keys, draft, on_hand
from sarsim.designer.relaxations import relaxations
from sarsim.designer.requirements import Needs, Requirements
from sarsim.designer.result import Design
from sarsim.designer.rounding import next_1_2_5, round_up
from sarsim.designer.timing import Timing, data_rate_bytes_per_s
from sarsim.designer.verification import verified
from sarsim.radar.filters import BandPass
from sarsim.radar.radar import Radar
from sarsim.radar.stages import LEAST_DITHER

# The rms noise to aim for, in ADC steps. Quantisation noise, of 1/12 step², then costs 0.8 dB.
NOISE_STEPS = 0.65
# The rest are engineering margins, not derived values.
HEADROOM_DB = 10.0  # left below the ADC's full scale for bright targets, when gain is chosen
MOST_ISOLATION_DB = 90.0  # the most that a design may ask of the antennas
FINER_BITS = (14, 16, 18, 24)  # the usual ADCs beyond the default of 12 bits
LEAST_POWER_W = 1e-3  # no weaker transmitter is proposed, however little the terrain needs
NOTED_ALIAS_DB = 20.0  # aliased ground gets a note if it is less than this far below the swath

Source = Requirements | Mapping[str, Any] | PathName


def design(requirements: Source, *, verify: bool = False) -> Design:
    """Design a radar from its requirements, by the procedure of the thesis's chapter 3.

    Parameters
    ----------
    requirements : str, path-like or dict
        A requirements file, or its tables as a dict: `requirements`, and optionally the hardware
        on hand as `radar` and `filters`. docs/settings.md lists every key.
    verify : bool, default False
        Also simulate and focus the design, and compare the measurements with the predictions.

    Returns
    -------
    Design
        The radar as `.radar`, with its checks and link budget. `result[name]` gives any of its
        `figures`. If the requirements cannot be met, `.met` is false and `.problems` says what to
        relax.

    Examples
    --------
    The thesis's microASAR (its examples 1, 3 and 5):

    >>> import sarsim
    >>> result = sarsim.design({
    ...     "radar": {"preset": "microasar"},
    ...     "requirements": {
    ...         "altitude_m": (1000, 1500), "speed_m_s": (40, 70), "ground_range_m": (1000, 3000),
    ...         "resolution_m": 1.25, "terrain": "desert",
    ...     },
    ... })
    >>> result.met, result["pri_cycles"], result["presum"]
    (True, 13915, 6)
    """
    loaded = load_requirements(requirements)
    try:
        result = _best_design(loaded)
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
    """The relaxations that would pass the check `name` without failing any that now passes."""
    others = {check.name for check in checks if not check.met} - {name}

    def passes(needs: Needs) -> bool:
        try:
            tried = _best_design(requirements.model_copy(update={"requirements": needs}))
        except SarsimError:
            return False
        return all(check.met or check.name in others for check in tried.checks)

    return list(relaxations(requirements.requirements, name, passes))


def load_requirements(source: Source) -> Requirements:
    if isinstance(source, Requirements):
        return source
    return Requirements(**source) if isinstance(source, Mapping) else Requirements.from_toml(source)


def _best_design(requirements: Requirements) -> Design:
    """Design for each candidate filter, and keep the design that fails the fewest checks.

    A tie goes to the lowest data rate or, if the widest swath is wanted, to the longest range.
    """
    if not requirements.filters:
        return _design_for_filter(requirements, None)
    designs, verdicts = [], []
    for index, band_pass in enumerate(requirements.filters):
        try:
            designs.append((index, _design_for_filter(requirements, band_pass)))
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
    notes = [Note("filter", f"filters[{index}] is chosen.", labelled=False)]
    notes += [Note("filter", verdict, "finding", labelled=False) for verdict in verdicts]
    return replace(best, notes=(*best.notes, *map(str, notes)))


def _design_for_filter(requirements: Requirements, band_pass: BandPass | None) -> Design:
    """The design procedure of the thesis's §3.1, for one choice of band-pass filter."""
    needs, given, notes = requirements.requirements, requirements.radar, list[Note]()
    table = on_hand(given)
    radar = draft(table, needs, band_pass, notes)  # carrier, antenna, frequency plan: §3.4
    radar = _with_timing(radar, needs, table)  # PRI and presum: §3.5
    radar = _with_power(radar, needs, given, table)  # link budget: §3.3
    radar = _with_isolation(radar, needs, table, notes)
    radar = _with_gain(radar, needs, given)
    radar = _with_bits(radar, table)
    assessment = Assessment(radar, needs)
    notes += _cautions(assessment, table)
    return Design(assessment, checks_of(assessment), tuple(map(str, notes)))


def _with_timing(hardware: Radar, needs: Needs, table: Keys) -> Radar:
    """Choose the PRI and presum, widening a sweep whose end is not sampled to keep its resolution.

    A wider sweep changes the timing in turn, so the two are repeated a few times.
    """
    radar = Timing(hardware, needs, table).choose()
    for _ in range(4):
        excess = Assessment(radar, needs).range_resolution_m / needs.resolution_m
        if "bandwidth_hz" not in table and excess > 1:
            hardware = hardware.replace(bandwidth_hz=round_up(hardware.bandwidth_hz * excess))
            radar = Timing(hardware, needs, table).choose()
    return radar


def _with_power(radar: Radar, needs: Needs, given: Keys, table: Keys) -> Radar:
    """Unless it is given, set the transmit power that the terrain needs.

    The power limits the receiver's gain through headroom, and the gain affects the power needed
    through quantisation noise. Both effects are weak, so a few rounds are enough.
    """
    for _ in range(3):
        radar = _with_gain(radar, needs, given)
        if "transmit_power_w" not in given:
            sizing = Assessment(radar, needs)
            needed_w = next_1_2_5(min(sizing.power_needed_w, 1e6)) if sizing.swath_is_in_band else 0
            power_w = max(needed_w, table.get("transmit_power_w", LEAST_POWER_W))
            radar = radar.replace(transmit_power_w=min(power_w, needs.max_power_w))
    return radar


def _cautions(assessment: Assessment, table: Keys) -> Iterator[Note]:
    """What the user should know of a design, although it fails no check."""
    radar = assessment.radar
    if radar.transmit_power_w > (preset_w := table.get("transmit_power_w", math.inf)):
        text = (
            f"The preset's {preset_w:g} W is raised to {radar.transmit_power_w:g} W, for the "
            "terrain's sake."
        )
        yield Note("power", text, labelled=False)
    if (alias_db := assessment.alias_rejection_db) is not None and alias_db < NOTED_ALIAS_DB:
        text = (
            f"Farther ground passes the filter and aliases onto the swath, {alias_db:.0f} dB down "
            "at worst."
        )
        yield Note("aliasing", text, "warning", labelled=False)
    adc = radar.receiver.adc
    flaws = radar.nonlinearity, radar.phase_noise, radar.receiver.iq_imbalance, adc and adc.jitter_s
    if any(flaws):
        text = (
            "The budget leaves out nonlinearity, phase noise, I/Q imbalance and jitter. --verify "
            "shows their cost."
        )
        yield Note("link budget", text, "warning", labelled=False)


def _with_gain(radar: Radar, needs: Needs, given: Keys) -> Radar:
    """Unless it is given, set the gain so that noise dithers quantisation, if headroom allows."""
    amplifier = given.get("receiver", {}).get("amplifier", {})
    if radar.receiver.adc is None or "gain_db" in amplifier:
        return radar
    wanted_db = math.ceil(20 * math.log10(NOISE_STEPS / min(radar.noise_in_steps())))
    spare_db = math.floor(Assessment(radar, needs).headroom_db - HEADROOM_DB)
    gain_db = radar.receiver.amplifier.gain_db + min(max(wanted_db, 0), spare_db)
    return radar.replace(receiver={"amplifier": {"gain_db": min(max(gain_db, -50), 200)}})


def _with_bits(radar: Radar, table: Keys) -> Radar:
    """Unless the ADC is given, add bits if headroom left too little gain to dither it."""
    if "adc" in table["receiver"]:
        return radar
    for bits in FINER_BITS:
        if radar.noise_in_steps()[0] < LEAST_DITHER:
            radar = radar.replace(receiver={"adc": {"bits": bits}})
    return radar


def _with_isolation(radar: Radar, needs: Needs, table: Keys, notes: list[Note]) -> Radar:
    """Unless it is given, raise the isolation until the feedthrough is below the noise."""
    leak = radar.receiver.feedthrough
    if leak is None or "feedthrough" in table["receiver"]:
        return radar
    margin_db = Assessment(radar, needs).feedthrough_margin_db
    isolation_db = min(leak.isolation_db + max(math.ceil(-(margin_db or 0)), 0), MOST_ISOLATION_DB)
    verb = "must be at least" if isolation_db > leak.isolation_db else "is assumed to be"
    text = f"The isolation between the antennas {verb} {isolation_db:g} dB."
    notes.append(Note("isolation", text, labelled=False))
    return radar.replace(receiver={"feedthrough": {"isolation_db": isolation_db}})
