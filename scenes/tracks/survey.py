"""Plans a lawn-mower survey: parallel legs, to and fro, whose swaths cover a polygon."""

import math
from typing import NamedTuple

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import body_axes, heading_vector, side_vector
from scenes.tracks.flight import DEFAULT_TURN_LEAD_M, MAX_WAYPOINTS, Flight

# The default spacing, as a share of the swath. The overlap of a fifth is a round figure that leaves
# room for some roll.
_SPACING_IN_SWATHS = 0.8
# The aperture planned for an antenna with no azimuth beam, and the farthest that any aperture is
# followed from broadside. Both are round figures that keep the legs finite.
_ISOTROPIC_DEG, _STEEPEST_DEG = 60.0, 75.0


class Beam(NamedTuple):
    """What a flight needs to know of its radar. Widths are one-way at −3 dB, or None."""

    off_nadir_deg: float
    azimuth_deg: float | None
    elevation_deg: float | None
    range_m: tuple[float, float]  # the nearest and the farthest that the receiver passes


def survey_points(flight: Flight, beam: Beam) -> tuple[np.ndarray, list[str]]:
    """The corners (n, 3) of a survey's course, and any doubts about its coverage.

    The polygon is cut into strips, and each leg is set off from its strip so that the swath is
    centred on it. The antenna faces the other way on the way back, so legs lie on alternate sides.
    """
    survey = flight.survey
    assert survey and flight.speed_m_s
    polygon_m = np.array(survey.polygon_m)
    heading_deg = _longest_way_deg(polygon_m) if survey.heading_deg is None else survey.heading_deg
    forward = heading_vector(heading_deg)
    side = side_vector(forward, flight.look_side)
    along_m, across_m = polygon_m @ forward[:2], polygon_m @ side[:2]

    (near_m, far_m), (behind_m, ahead_m) = _footprint_m(flight, beam)
    swath_m, width_m = far_m - near_m, np.ptp(across_m)
    spacing_m = survey.spacing_m or _SPACING_IN_SWATHS * swath_m
    strip_m = spacing_m if survey.spacing_m is None else swath_m  # what the outer legs are given
    count = 1 + max(math.ceil((width_m - strip_m) / spacing_m - 1e-9), 0)
    refuse_above(count, MAX_WAYPOINTS / 2, "legs", "raise flight.survey.spacing_m or height_m")
    middles_m = across_m.min() + width_m / 2 + (np.arange(count) - (count - 1) / 2) * spacing_m

    lead_in_m = survey.lead_in_m
    if lead_in_m is None:
        lead_in_m = flight.speed_m_s**2 / (2 * flight.acceleration_m_s2)
    if flight.corners == "round":
        lead_in_m += flight.turn_radius_m or DEFAULT_TURN_LEAD_M
    ways = (-1.0) ** np.arange(count)
    ends_m = np.empty((count, 2))
    for leg, (middle_m, way) in enumerate(zip(middles_m, ways, strict=True)):
        half_m = max(swath_m, spacing_m) / 2
        first_m, last_m = _extent_m(way * along_m, across_m - middle_m, half_m)
        ends_m[leg] = way * (first_m - ahead_m - lead_in_m), way * (last_m - behind_m + lead_in_m)
    # A leg ends level with the start of the next, so that every corner is a right angle.
    turns_m = ways[:-1] * np.maximum(ways[:-1] * ends_m[:-1, 1], ways[:-1] * ends_m[1:, 0])
    ends_m[:-1, 1] = ends_m[1:, 0] = turns_m

    offsets_m = np.repeat(middles_m - ways * (near_m + far_m) / 2, 2)
    points_m = np.outer(ends_m, forward) + np.outer(offsets_m, side)
    points_m[:, 2] = survey.ground_z_m + survey.height_m
    if flight.start_m:
        points_m = np.vstack([flight.start_m, points_m])
    distinct = np.append(True, np.linalg.norm(np.diff(points_m, axis=0), axis=1) > 1e-6)
    gaps = (
        f"flight.survey.spacing_m = {spacing_m:g} leaves gaps, since the swath is {swath_m:.3g} m "
        "wide: lower it, or take it out"
    )
    return points_m[distinct], [gaps] * bool(count > 1 and spacing_m > swath_m)


def _longest_way_deg(polygon_m: np.ndarray) -> float:
    """The heading across which a polygon is narrowest. It lies along an edge of the convex hull."""
    from scipy.spatial import ConvexHull

    hull_m = polygon_m[ConvexHull(polygon_m - polygon_m[0], qhull_options="QJ").vertices]
    headings_rad = np.arctan2(*(np.roll(hull_m, 1, axis=0) - hull_m).T)
    headings_deg = np.sort(np.degrees(headings_rad).round(9) % 180)
    widths_m = [np.ptp(hull_m @ heading_vector(each + 90)[:2]) for each in headings_deg]
    return float(headings_deg[np.argmin(np.round(widths_m, 6))])


def _extent_m(along_m: np.ndarray, across_m: np.ndarray, half_m: float) -> tuple[float, float]:
    """How far a polygon reaches along the strip in which |across| is at most `half_m`."""
    found = [along_m[np.abs(across_m) <= half_m * (1 + 1e-9)]]
    next_along_m, next_across_m = np.roll(along_m, 1), np.roll(across_m, 1)
    for edge_m in (-half_m, half_m):
        cut = (across_m < edge_m) != (next_across_m < edge_m)
        share = (edge_m - across_m[cut]) / (next_across_m - across_m)[cut]
        found.append(along_m[cut] + share * (next_along_m - along_m)[cut])
    reached_m = np.concatenate(found)
    return reached_m.min(), reached_m.max()


def _footprint_m(flight: Flight, beam: Beam) -> tuple[np.ndarray, tuple[float, float]]:
    """The swath's edges across the track, and how far the beam reaches along it, least first.

    The swath is the elevation beam, within the receiver's band over the whole aperture. It goes at
    most halfway from the boresight to nadir, where ground-range resolution is lost, and at most
    halfway to the horizon.
    """
    assert flight.survey
    height_m, right = flight.survey.height_m, 1 if flight.look_side == "right" else -1
    tilt_deg = beam.off_nadir_deg - right * flight.roll_deg
    half_deg = (beam.elevation_deg or 180) / 2
    edges_deg = np.array([-0.5, 0, 0.5]) * (beam.azimuth_deg or _ISOTROPIC_DEG)
    azimuth = np.radians(np.clip(flight.squint_deg + edges_deg, -_STEEPEST_DEG, _STEEPEST_DEG))
    angles = np.radians(
        np.linspace(
            max(tilt_deg - half_deg, tilt_deg / 2),
            min(tilt_deg + half_deg, (tilt_deg + 90) / 2),
            1001,
        )
    )[:, None]
    body = np.broadcast_arrays(
        np.sin(azimuth), right * np.cos(azimuth) * np.sin(angles), np.cos(azimuth) * np.cos(angles)
    )
    # With the course due north, y runs along the track and x to its right.
    rays = np.stack(body, -1) @ body_axes(np.array([0, flight.pitch_deg, flight.crab_deg]))
    range_m = height_m / np.maximum(-rays[..., 2], 1e-12)
    in_band = ((range_m >= beam.range_m[0]) & (range_m <= beam.range_m[1])).all(axis=1)
    if not 0 < tilt_deg < 90:
        raise SarsimError(
            f"flight.survey needs a beam that looks down and to one side, and this one is "
            f"{tilt_deg:g}° off nadir: change radar.antenna.off_nadir_deg or flight.roll_deg"
        )
    if in_band.sum() < 2:
        raise SarsimError(
            f"from flight.survey.height_m = {height_m:g} the beam meets the ground at ranges of "
            f"{range_m.min():.4g} to {range_m.max():.4g} m, and no part stays within the "
            f"receiver's {beam.range_m[0]:.4g} to {beam.range_m[1]:.4g} m for a whole aperture: "
            "change the height, or the radar's band"
        )
    ground_m = (rays * range_m[..., None])[in_band]
    swath_m = np.sort(right * ground_m[[0, -1], 1, 0])
    if np.ptp(swath_m) < 1e-6 * height_m:
        raise SarsimError(
            "the beam looks along the legs and sweeps no swath: change flight.crab_deg"
        )
    return swath_m, (ground_m[..., 1].min(), ground_m[..., 1].max())
