"""Warnings about a scene whose contents will be missing from the image, or spoilt in it."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from processing.core.errors import warn
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.focus.aperture import beam_sines
from sarsim.radar.radar import Radar
from sarsim.radar.stages import LEAST_DITHER
from sarsim.scene import Scene
from sarsim.simulator.poses import Poses
from scenes.landscape import Landscape

# Further problems are counted and not listed, to keep the output readable.
MAX_NAMED = 5
# A point counts as outside the beam where the one-way power gain is 10 dB below the peak.
LEAST_ELEVATION_GAIN = 0.1
# The times at which the geometry is tested. Three are enough on a steady straight track, where
# angles change monotonically. The other count is a round figure.
_TIME_SAMPLES, _STEADY_TIME_SAMPLES = 129, 3
# An echo counts as out of band where the receiver's amplitude response is 20 dB down.
LEAST_RESPONSE = 0.1
# A swath moves in proportion to the height above the ground. This share of a survey's height moves
# it by about the default overlap.
_MOST_HEIGHT_ERROR = 0.1


def warn_of_coverage(scene: Scene, landscape: Landscape) -> None:
    """Warn of objects out of the beam or band, of shadow, and of settings that spoil echoes."""
    for doubt in scene.track._course.doubts:
        warn(doubt)
    _warn_of_survey_height(scene, landscape)
    objects = [*_placed_objects(scene), *_covers(landscape)]
    count = _STEADY_TIME_SAMPLES if scene.track.steady else _TIME_SAMPLES
    poses = Poses.of(scene, np.linspace(0, scene.track.duration_s, count))
    problems = [
        f"{name} {why}" for name, points in objects if (why := _why_unseen(scene, poses, points))
    ]
    single = [(name, points[0]) for name, points in objects if len(points) == 1]
    hidden = _always_in_shadow(scene, landscape, np.reshape([p for _, p in single], (-1, 3)))
    problems += [
        f"{name} is in the shadow of the ground, a building or a tree: move it, or fly higher"
        for (name, _), is_hidden in zip(single, hidden, strict=True)
        if is_hidden
    ]
    for problem in problems[:MAX_NAMED]:
        warn(problem)
    if len(problems) > MAX_NAMED:
        warn(f"{len(problems) - MAX_NAMED} more targets or patches are out of the beam or the band")
    _warn_of_incoherence(scene.radar)
    adc, steps = scene.radar.receiver.adc, scene.radar.noise_in_steps()
    if adc and scene.simulation.noise and steps[1] < LEAST_DITHER <= steps[0]:
        warn(
            f"the noise is {steps[1]:.2g} of a stored step, so weak echoes round to nothing: "
            "raise radar.receiver.adc.stored_bits or amplifier.gain_db"
        )
    _warn_of_undersampling(scene, poses, [points for _, points in objects])


def _always_in_shadow(scene: Scene, landscape: Landscape, points_m: np.ndarray) -> np.ndarray:
    """Whether each point (n, 3) is in shadow from every stretch whose beam passes over it."""
    if len(landscape.stretches) == 1 or not landscape.casts_shadows:
        return ~landscape.sees(points_m)
    radar, squint_deg = scene.radar, scene.flight.squint_deg
    low, high = np.degrees(np.arcsin(beam_sines(radar.beamwidth_deg or 360, squint_deg)))
    passed, seen = np.zeros((2, len(points_m)), bool)
    for stretch in sorted(landscape.stretches, key=lambda each: -each.line.length_m):
        if seen.all():
            break
        poses = Poses.of(scene, np.linspace(*stretch.times_s, _STEADY_TIME_SAMPLES))
        _, azimuth_deg, elevation_deg = poses.look(points_m)
        gain = radar.antenna.relative_gain("elevation", elevation_deg).max(axis=0)
        lit = (azimuth_deg.min(axis=0) <= high) & (azimuth_deg.max(axis=0) >= low)
        lit &= (gain >= LEAST_ELEVATION_GAIN) & (elevation_deg[1] > -radar.antenna.off_nadir_deg)
        lit &= stretch.line.distance_m(points_m) < radar.max_range_m
        if (lit & ~seen).any():
            seen |= lit & landscape.seen_from(stretch).sees(points_m)
        passed |= lit
    return passed & ~seen


def _warn_of_survey_height(scene: Scene, landscape: Landscape) -> None:
    """Warn if the DEM lies so far from the height that a survey assumes that its swaths miss."""
    if not (scene.dem and (survey := scene.flight.survey)):
        return
    heights_m = landscape.heights_m(*np.array(survey.polygon_m, float).T)
    known_m = heights_m[np.isfinite(heights_m)]
    if (
        len(known_m)
        and abs(known_m.mean() - survey.ground_z_m) > _MOST_HEIGHT_ERROR * survey.height_m
    ):
        warn(
            f"the survey is planned for ground at z = {survey.ground_z_m:g} m, and the DEM is at "
            f"{known_m.mean():.4g} m, so the swaths are misplaced: set flight.survey.ground_z_m"
        )


def _placed_objects(scene: Scene) -> Iterator[tuple[str, np.ndarray]]:
    """The name of each target, reflector and patch, with (n, 3) points that sample it."""
    for key in ("targets", "reflectors"):
        for index, point in enumerate(getattr(scene, key)):
            yield f"{key}[{index}] at {list(point.position_m)}", np.array([point.position_m])
    for index, patch in enumerate(scene.patches):
        x, y = np.meshgrid(np.linspace(*patch.x_m, 65), np.linspace(*patch.y_m, 65))
        yield (
            f"patches[{index}]",
            np.column_stack([x.ravel(), y.ravel(), np.full(x.size, patch.z_m)]),
        )


def _covers(landscape: Landscape) -> Iterator[tuple[str, np.ndarray]]:
    """The name of each map, area and road, with (n, 3) points that sample its bounding box."""
    points: dict[str, list[np.ndarray]] = {}
    for cover in landscape.covers:
        x, y = (
            v.ravel()
            for v in np.meshgrid(np.linspace(*cover.box[:2], 33), np.linspace(*cover.box[2:], 33))
        )
        points.setdefault(cover.name, []).append(
            np.column_stack([x, y, np.nan_to_num(landscape.heights_m(x, y))])
        )
    yield from ((name, np.concatenate(parts)) for name, parts in points.items())


def _why_unseen(scene: Scene, poses: Poses, points_m: np.ndarray) -> str | None:
    """Why none of these points gives an echo, with the remedy; or None if some do."""
    radar, flight = scene.radar, scene.flight
    range_m, azimuth_deg, elevation_deg = poses.look(points_m)
    illuminated = radar.antenna.relative_gain("elevation", elevation_deg) >= LEAST_ELEVATION_GAIN
    # Between two successive poses a point moves through a span of azimuth angles. It passes through
    # the beam if that span overlaps the beam's.
    low, high = np.arcsin(beam_sines(radar.antenna.beamwidth_deg() or 360, flight.squint_deg))
    azimuth = np.radians(azimuth_deg)
    first = np.minimum(np.maximum(azimuth[:-1], azimuth[1:]), high)
    last = np.maximum(np.minimum(azimuth[:-1], azimuth[1:]), low)
    passes = (first >= last) & (illuminated[:-1] | illuminated[1:])
    if not passes.any() and (not illuminated.any() or (first >= last).any()):
        nearest = np.argmin(range_m, axis=0)[len(points_m) // 2], len(points_m) // 2
        angle_deg = (elevation_deg[nearest] + radar.antenna.off_nadir_deg + 180) % 360 - 180
        if angle_deg < 0:
            return f"is never in the beam, which is on the {flight.look_side}: set flight.look_side"
        return (
            f"is never in the beam: it lies {angle_deg:.0f}° off nadir, and "
            f"radar.antenna.off_nadir_deg is {radar.antenna.off_nadir_deg:g}"
        )
    if not passes.any():
        return (
            "is never in the beam: the flight does not pass it; change flight.start_m, duration_s "
            "or squint_deg"
        )
    across_m = (range_m * np.cos(azimuth))[:-1]
    seen_m = np.where(passes, across_m / np.cos(np.clip(0, last, first)), np.inf)
    seen_m = np.maximum(seen_m.min(axis=0), scene.outline.least_range_m(points_m))
    near_m, far_m = seen_m.min(), seen_m[np.isfinite(seen_m)].max()
    if near_m >= radar.max_range_m:
        return (
            f"is out of band: it is {near_m:.5g} m away, and the stored band ends at "
            f"{radar.max_range_m:.5g} m; move it nearer, or "
            + ("sweep slower or sample faster" if radar.dechirp else "raise samples_per_pulse")
        )
    if far_m < radar.min_range_m and _is_stopped(radar, far_m):
        return (
            f"is out of band: it is {far_m:.5g} m away, and the receiver passes ranges from "
            f"{radar.min_range_m:.5g} m; move it farther, or "
            + ("sweep faster" if radar.dechirp else "lower radar.first_sample_time_s")
        )
    return None


def _is_stopped(radar: Radar, range_m: float) -> bool:
    """Whether the filter rejects an echo from this range, and does not merely weaken it."""
    beat_hz = abs(radar.chirp_rate_hz_per_s) * (
        2 * range_m / SPEED_OF_LIGHT_M_S + radar.internal_delay_s
    )
    return not radar.dechirp or bool(
        abs(radar.receiver.analog_response(np.array(beat_hz))) < LEAST_RESPONSE
    )


def _warn_of_undersampling(scene: Scene, poses: Poses, points_m: list[np.ndarray]) -> None:
    """Warn if the Doppler bandwidth exceeds the PRF after presumming."""
    radar, flight = scene.radar, scene.flight
    if width_deg := radar.beamwidth_deg:
        sines = np.ptp(beam_sines(width_deg, flight.squint_deg))
    else:  # with an isotropic antenna, the scene's extent sets the Doppler bandwidth
        ends = poses.part(slice(None, None, len(poses.forward) // 8 or 1))
        azimuth_deg = ends.look(np.concatenate([np.empty((0, 3)), *points_m]))[1]
        seen = np.sin(np.radians(azimuth_deg)) - math.sin(math.radians(flight.squint_deg))
        sines = 2 * np.abs(seen).max(initial=0)
    band_hz = 2 * scene.outline.speed_m_s * sines / radar.wavelength_m
    if band_hz > radar.line_rate_hz:
        safe_m_s = scene.outline.speed_m_s * radar.line_rate_hz / band_hz
        remedy = "lower radar.presum" if radar.presum > 1 else "shorten the sweep's period"
        warn(
            f"the Doppler band is undersampled: it is {band_hz:.4g} Hz wide, and lines are stored "
            f"at {radar.line_rate_hz:.4g} Hz, so targets will have ghosts; {remedy}, narrow the "
            f"beam, or keep flight.speed_m_s under {safe_m_s:.3g}"
        )


def _warn_of_incoherence(radar: Radar) -> None:
    """Warn unless the IF has the same phase at the start of every sweep (thesis example 5)."""
    if not radar.if_offset_hz:
        return
    turns = radar.if_offset_hz * radar.period_s
    kept = abs(
        np.polynomial.polynomial.polyval(
            np.exp(2j * np.pi * radar.if_offset_hz * radar.presum_step_s), radar.presum_weights
        )
    )
    harm = "which shifts every Doppler frequency"
    if kept < 0.9:
        harm = f"so presumming cancels the echo, by {-20 * math.log10(max(kept, 1e-5)):.0f} dB"
    remedy = "make sweep_period_s a whole number of periods of receiver.if_hz"
    if radar.pri_cycles and radar.clock_hz:
        step = Fraction(radar.receiver.if_hz / radar.clock_hz).limit_denominator(10_000).denominator
        below = radar.pri_cycles // step * step
        if step > 1:
            remedy = f"make pri_cycles a multiple of {step}, such as {below or step}"
    warn(
        f"the PRI is not coherent: the IF moves {turns:+.3g} turns from sweep to sweep, "
        f"{harm}; {remedy}"
    )
