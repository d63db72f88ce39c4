"""Planning an image: the algorithm, the look angles, the sweeps' weights and the grid."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from processing.core.errors import SarsimError, refuse_above, warn
from processing.core.notes import Note
from processing.data.grid import Grid
from processing.data.recording import Recording
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.algorithms import GROUND_ALGORITHMS, SLANT_ALGORITHMS
from processing.focus.choices import Choices
from processing.focus.default_grid import default_range_m, ground_grid
from processing.focus.focuser import Focuser, GroundFocuser, GroundSetup
from processing.focus.range_doppler.algorithm import RangeDoppler
from processing.focus.request import Request
from processing.focus.resolution import slant_at_resolution
from processing.focus.stripmap.blocks import Stripmap
from processing.focus.stripmap.slant_grid import SlantGrid
from processing.focus.weights.flight import Flown
from processing.focus.windows import Window
from processing.readers.dems.rasters import Raster, heights_on

# With this phase error left at the corners of the spectrum, a peak loses about 0.1 dB.
BLURRING_RESIDUAL_RAD = 1.0
# Work is counted in pixels × lines of direct backprojection, which does some 10⁹ of them a second.
MAX_PIXEL_LINES = 1e13  # hours: more is refused
SLOW_PIXEL_LINES = 4e10  # a default grid that needs more gets a warning
QUICK_PIXEL_LINES = 1e10  # seconds: less is not worth FFBP's loss of accuracy
# The trim of a swinging beam makes each line dearer, and is itself less exact than FFBP.
_TRIMMED_SOONER = 5
MAX_DEM_PIXELS = 2e8  # their heights are held in memory, at four bytes each
# FFBP's speed-up is an estimate, so it is the default only where that is at least this large.
_WORTHWHILE_GAIN = 2.0
# A slant image's window cannot follow the beam. Once a Gaussian beam has swung by this share of its
# width, the window's far edge has a fifth of its gain, which is more than the trim restores.
_MOST_REAL_SWING = 0.4

# The last grid's heights on each DEM in use, which all the legs of a mosaic share.
_HEIGHTS = WeakKeyDictionary[Raster, tuple[Grid, np.ndarray]]()


def plan(raw: Recording, request: Request) -> tuple[Focuser, Choices]:
    """A slant image where the track allows one and no ground is named, or else a ground image."""
    choices = Choices.of(raw, request.beamwidth_deg, request.squint_deg, request.ground_z_m)
    _warn_of_held_fixes(raw)
    flown, recorded = flight_of(choices), choices
    if flown.steadied is not choices.ramps:
        choices = replace(choices, ramps=flown.steadied)
    array = raw.combine_channels and raw.channels > 1
    reason = "a DEM was given" if request.dem else "a grid was given"
    if request.algorithm in (None, *SLANT_ALGORITHMS) and not (request.grid or request.dem):
        obstacle = choices.why_not_slant()
        if array and not (obstacle or request.algorithm):
            obstacle = "the channels are an array"
        if not (obstacle or request.algorithm or request.range_m or request.along_m):
            obstacle = recorded.beam_swings(_MOST_REAL_SWING)
        if request.algorithm or not obstacle:
            _check_slant(choices, request.algorithm, obstacle)
            choices = choices.squared_to_the_track()
            return _plan_slant(choices, flown, request), choices
        reason = obstacle
    if request.range_m or request.along_m:
        raise SarsimError(
            "`range_m` and `along_m` crop a slant image: for backprojection, use `grid`"
            + ("" if request.algorithm else f". It was chosen since {reason}")
        )
    return _plan_ground(choices, flown, request, reason), choices


def flight_of(choices: Choices) -> Flown:
    """How the radar moved and pointed, for the beam that is to be processed."""
    beam_deg = (choices.squint_deg or 0.0, choices.beamwidth_deg) if choices.beamwidth_deg else None
    spotlight = choices.aim_m is not None
    return Flown.of(choices.ramps, choices.track, beam_deg, choices.ground_z_m, spotlight)


def _warn_of_held_fixes(raw: Recording) -> None:
    """Warn of positions that jump and then stay put, as when each GNSS fix is simply repeated."""
    moves = np.abs(np.diff(raw.position_m, axis=0)).sum(axis=1) > 0
    if raw.time_s is None or not 8 <= moves.sum() <= len(moves) / 2:
        return
    pace_s = np.diff(raw.time_s)
    if np.ptp(pace_s) < np.median(pace_s) and not (moves[1:] & moves[:-1]).any():
        warn(
            f"position_m moves only once in {len(moves) / moves.sum():.3g} lines, as fixes that "
            "are held do: interpolate them, or use `sarsim attach`"
        )


def _check_slant(choices: Choices, asked: str | None, obstacle: str | None) -> None:
    if choices.track is None or choices.ramps[0].recording.reference_range_m is not None:
        raise SarsimError(
            f'{asked} cannot focus this, since {obstacle}: use `algorithm="backprojection"`'
        )
    if obstacle:
        warn(f'{asked} will blur this, since {obstacle}: use `algorithm="backprojection"`')


def _plan_slant(choices: Choices, flown: Flown, request: Request) -> Stripmap:
    track, asked, (range_window, azimuth_window) = choices.track, request.algorithm, request.windows
    assert track
    middle_m = sum(request.range_m) / 2 if request.range_m else None
    aperture = choices.slant_aperture(azimuth_window, middle_m)
    aperture = replace(aperture, weights=flown.weights(choices.ramps, aperture.sines))
    along_m = request.along_m or choices.beyond_the_track(aperture)
    range_m = request.range_m or default_range_m(choices, aperture)
    looks = slant_at_resolution(choices, aperture, request, along_m).looks(request.looks)
    grid = SlantGrid.plan(choices.ramps, track, looks, range_m, along_m)
    algorithm = asked or "rda"
    if algorithm == "rda":
        residual_rad = _residual_rad(choices, track, range_window, grid)
        reason = f"the track is {'straight' if track.straight else 'near enough to a line'}"
        if residual_rad > BLURRING_RESIDUAL_RAD:
            algorithm = asked or "omega-k"
            reason = (
                f"the beam and band are so wide that rda leaves {residual_rad:.1f} rad of phase "
                "error"
            )
            if asked:
                warn(f'{reason}: use `algorithm="omega-k"`')
        if not asked:
            choices.notes.insert(0, Note("algorithm", f"{algorithm}, since {reason}"))
    motion = choices.needs_compensation(), request.ground_z_m
    return Stripmap(
        SLANT_ALGORITHMS[algorithm],
        choices.ramps,
        track,
        looks,
        range_window,
        grid,
        request.memory_bytes,
        *motion,
    )


def _residual_rad(choices: Choices, track: StraightTrack, window: Window, grid: SlantGrid) -> float:
    """The phase error that range-Doppler leaves in a stated beam, or else at the bright echoes."""
    processor = RangeDoppler(choices.ramps[0], track.speed_m_s, window, grid)
    residual_rad = processor.residual_rad(np.array(grid.sines), np.full(2, np.inf))
    if residual_rad > BLURRING_RESIDUAL_RAD and choices.beamwidth_deg is None:
        return processor.residual_rad(choices.spots.sine, choices.spots.range_m)
    return residual_rad


def _plan_ground(choices: Choices, flown: Flown, request: Request, reason: str) -> GroundFocuser:
    grid, dem, range_m = request.ground_grid, request.raster, None
    if grid is not None:
        center = [sum(grid.x_m[:2]) / 2, sum(grid.y_m[:2]) / 2, grid.z_m]
        range_m = float(np.linalg.norm(choices.ramps[0].position_m - center, axis=1).min())
    aperture = choices.ground_aperture(request.windows[1], request.looks, range_m)
    sines = aperture.sines if aperture.aim_m is None else None  # a spotlight is not trimmed
    aperture = replace(aperture, weights=flown.weights(choices.ramps, sines))
    grid, aperture = ground_grid(choices, aperture, request)
    setup = GroundSetup(
        ramps=choices.ramps,
        looks=aperture.looks(request.looks),
        window=request.windows[0],
        grid=grid,
        height_m=_heights_m(grid, dem) if dem else None,
        memory_bytes=request.memory_bytes,
        accuracy_db=request.accuracy_db,
    )
    focuser = GROUND_ALGORITHMS[request.algorithm or "backprojection"](setup)
    slow = focuser.pixel_lines > QUICK_PIXEL_LINES / (_TRIMMED_SOONER if aperture.trim else 1)
    if slow and not request.algorithm:
        factorised = GROUND_ALGORITHMS["ffbp"](setup)
        focuser = factorised if factorised.speedup() >= _WORTHWHILE_GAIN else focuser
    gain = focuser.speedup() if slow else 1.0
    if focuser.algorithm == "ffbp":
        reason += f", and it is about {gain:.0f} times as fast as backprojection"
        choices.notes.append(Note("accuracy", f"{request.accuracy_db:g} dB from backprojection"))
    remedy = "take a smaller or coarser grid"
    refuse_above(focuser.pixel_lines, gain * MAX_PIXEL_LINES, "pixels × lines", remedy)
    if request.grid is None and focuser.pixel_lines > gain * SLOW_PIXEL_LINES:
        rows, columns = grid.shape
        warn(
            f"all the ground in view is {rows} × {columns} pixels: for less work, take part of "
            f'`grid="{grid}"`'
        )
    if not request.algorithm:
        choices.notes.insert(0, Note("algorithm", f"{focuser.algorithm}, since {reason}"))
    return focuser


def _heights_m(grid: Grid, dem: Raster) -> np.ndarray:
    refuse_above(math.prod(grid.shape), MAX_DEM_PIXELS, "pixels on a DEM", "take a smaller grid")
    if dem in _HEIGHTS and _HEIGHTS[dem][0] == grid:
        return _HEIGHTS[dem][1]
    x_m, height_m = grid.axes["x_m"], np.empty(grid.shape, np.float32)
    for row, y_m in zip(height_m, grid.axes["y_m"], strict=True):
        row[:] = heights_on(dem, x_m, np.full_like(x_m, y_m), "the grid")
    _HEIGHTS[dem] = grid, height_m
    return height_m
