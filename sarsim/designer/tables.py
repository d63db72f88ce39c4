"""A design's figures, checks and verification, as tables for people."""

from processing.core.tables import Table, with_prefix
from sarsim.designer.assessment import Assessment
from sarsim.designer.checks import Check
from sarsim.designer.link_budget import decibels
from sarsim.designer.verification import Verification

_UNITS = {"_bytes_per_s": "B/s", "_hz": "Hz", "_m": "m", "_w": "W", "_dbi": "dBi", "_db": "dB"}
_GROUPS = {
    "Sweep and antenna": {
        "center_frequency_hz": "centre frequency",
        "bandwidth_hz": "bandwidth",
        "range_resolution_m": "range resolution, c/2B",
        "far_range_resolution_m": "the same at the far edge, where the echo comes late",
        "along_track_resolution_m": "along-track resolution",
        "antenna_length_m": "antenna length, λ/θ",
        "antenna_width_m": "antenna width, λ/θ",
        "antenna_gain_dbi": "antenna gain",
    },
    "Filter and frequency plan": {
        "doppler_band_hz": "Doppler band",
        "doppler_prf_hz": "PRF that Doppler needs",
        "filter_prf_hz": "PRF that puts nadir in the filter's band",
        "filter_width_needed_hz": "filter width that those need",
        "stalo_hz": "STALO",
        "lo1_hz": "LO1",
        "lo2_hz": "LO2",
        "if_hz": "IF",
        "sample_rate_hz": "sample rate",
        "decimation": "decimation",
        "clock_hz": "lowest clock",
        "alias_rejection_db": "swath over aliased ground",
    },
    "Timing": {
        "shortest_pri_cycles": "shortest PRI for the swath, in cycles",
        "pri_cycles": "PRI, in cycles",
        "prf_hz": "PRF",
        "presum": "presum",
        "line_rate_hz": "line rate",
        "samples_per_line": "samples a line",
        "min_slant_range_m": "least slant range",
        "max_slant_range_m": "greatest slant range",
        "max_ground_range_m": "greatest ground range",
        "data_rate_bytes_per_s": "data rate",
    },
    "Power": {
        "worst_nesz_db": "worst noise-equivalent σ⁰",
        "power_needed_w": "power needed",
        "transmit_power_w": "transmit power",
        "receiver_gain_db": "receiver gain",
    },
}


def unit_of(key: str) -> str:
    """The unit that a name's suffix stands for, or "" if it has none."""
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")


def _quantity(value: float, unit: str) -> str:
    if unit in ("Hz", "W", "B/s"):
        return with_prefix(value, unit, 6 if unit == "Hz" else 3)
    if unit.startswith("dB"):
        return f"{value:.1f} {unit}"
    if not unit:
        return f"{value:.10g}"
    return f"{value:.{5 if value >= 100 else 3}g} {unit}".replace(" °", "°")


def _change(value: float, unit: str) -> str:
    """A margin or a difference, signed: in dB for a value in dB, and otherwise in per cent."""
    return f"{value:+z.1f} dB" if unit == "dB" else f"{100 * value:+z.1f} %"


def tables_of(
    assessment: Assessment, checks: tuple[Check, ...], verification: Verification | None
) -> list[Table]:
    tables = [_figures(title, assessment) for title in _GROUPS]
    tables += [_link_budget(assessment), _checks(checks)]
    return [*tables, _verification(verification)] if verification else tables


def _figures(title: str, assessment: Assessment) -> Table:
    rows = [
        [label, _quantity(value, unit_of(key))]
        for key, label in _GROUPS[title].items()
        if (value := assessment.figures[key]) is not None
    ]
    return Table(title, rows)


def _link_budget(assessment: Assessment) -> Table:
    budget = assessment.budgets[-1]
    columns = {
        "ground range, m": budget.ground_range_m,
        "incidence, °": budget.incidence_deg,
        "noise-equivalent σ⁰ at peak gain, dB": budget.ideal_nesz_db,
        **{f"+ {name}": loss for name, loss in budget.losses_db.items()},
        "− larger cell from a shorter sweep": decibels(assessment.radar.ramp_s / budget.seen_s),
        "noise-equivalent σ⁰, dB": budget.nesz_db,
        f"σ⁰ of {assessment.needs.terrain}, dB": assessment.sigma0_db(budget),
        "SNR of 1 m², dB": budget.snr_db(),
    }
    places = [0, len(budget.ground_range_m) // 2, -1]
    rows = [
        [name, *(f"{value:z.1f}" for value in values[places])] for name, values in columns.items()
    ]
    return Table(
        f"Link budget, at {budget.altitude_m:g} m and {budget.speed_m_s:g} m/s", rows, header=True
    )


def _checks(checks: tuple[Check, ...]) -> Table:
    rows = [
        [
            c.name,
            _quantity(c.value, c.unit),
            f"{'≥' if c.at_least else '≤'} {_quantity(c.limit, c.unit)}",
            _change(c.margin, c.unit),
            "met" if c.met else "NOT MET",
        ]
        for c in checks
    ]
    return Table("Checks", [["check", "value", "limit", "margin", ""], *rows], header=True)


def _verification(verification: Verification) -> Table:
    rows = [
        [
            c.name,
            _quantity(c.predicted, c.unit),
            _quantity(c.measured, c.unit),
            _change(c.difference, c.unit),
            "agrees" if c.agrees else "DIFFERS",
        ]
        for c in verification.comparisons
    ]
    names = ["figure", "predicted", "measured", "difference", ""]
    return Table(f"Verification. {verification.note}", [names, *rows], header=True)
