"""Along-track resolution and the Doppler band (thesis §2.1.2 and §2.2.5)."""

import math

from sarsim.designer.requirements import Needs
from sarsim.radar.radar import Radar

# Range migration below this factor (a beam of 16°) is ignored, as in the thesis's method.
_SLIGHT_MIGRATION = 1.01


def beamwidth_for_deg(resolution_m: float, wavelength_m: float) -> float:
    """The azimuth beamwidth that gives an along-track resolution."""
    return 2 * math.degrees(math.asin(min(wavelength_m / (4 * resolution_m), 1)))


def aperture_beam_deg(radar: Radar) -> float:
    """The beamwidth that apertures are planned for, limited to 120° to keep them finite."""
    return min(radar.beamwidth_deg or 120, 120)


def along_resolution_m(radar: Radar) -> float:
    """The along-track resolution: half the antenna's length, for a narrow beam (Eq. 2.12)."""
    return radar.wavelength_m / (4 * math.sin(math.radians(radar.beamwidth_deg or 180) / 2))


def doppler_band_hz(radar: Radar, speed_m_s: float) -> float:
    """The Doppler bandwidth (Eq. 2.29). For a wide beam it is an overestimate, which is safe."""
    return 2 * speed_m_s * min(math.radians(radar.beamwidth_deg or 180), 2) / radar.wavelength_m


def doppler_prf_hz(radar: Radar, needs: Needs) -> float:
    """The least line rate that samples the Doppler band with the required margin (Eq. 2.30)."""
    return needs.doppler_margin * doppler_band_hz(radar, needs.speed_m_s[1])


def far_range_m(radar: Radar, needs: Needs) -> float | None:
    """The greatest slant range that must be in band, or None if no swath is required.

    It includes range migration: a wide beam sees the far edge from well beyond its closest range.
    """
    if needs.far_slant_m is None:
        return None
    migration = 1 / math.cos(math.radians(aperture_beam_deg(radar)) / 2)
    return needs.far_slant_m * (migration if migration > _SLIGHT_MIGRATION else 1)
