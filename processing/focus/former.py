"""From a recording to an image: choose, plan, then stream the blocks to memory or a file."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from processing.checks import checked_number, checked_span
from processing.files.image_file import open_image, writing_image
from processing.files.output import check_output, check_size
from processing.files.raw_file import open_raw
from processing.focus.backprojection import Backprojection
from processing.focus.calibration import CALIBRATIONS, Calibrator, radar_constant
from processing.focus.choices import Choices
from processing.focus.default_grid import default_grid
from processing.focus.grid import Grid
from processing.focus.range_doppler import RangeDoppler
from processing.focus.reflectors import calibrated_by
from processing.focus.slant_grid import SMALLER, SlantGrid
from processing.focus.stripmap import Stripmap
from processing.focus.windows import Window
from processing.image import Image
from processing.progress import Advance, progress
from processing.pulses import as_slow_sweeps
from processing.ramps import ramps_of
from processing.recording import NUMBERS, Recording
from processing.straight_track import StraightTrack
from scenes.errors import SarsimError, choose, warn
from scenes.textfiles import PathName, read_table

ALGORITHMS = ("rda", "omega-k", "backprojection")
MAX_LOOKS = 64
BLURRING_RESIDUAL_RAD = 1.0  # at the corners of the spectrum; a peak then loses about 0.1 dB

Span = tuple[float, float]


def focus(
    raw: Recording | PathName,
    *,
    algorithm: str | None = None,
    window: str = "taylor",
    azimuth_window: str | None = None,
    grid: Grid | str | None = None,
    range_m: Span | None = None,
    along_m: Span | None = None,
    looks: int = 1,
    beamwidth_deg: float | None = None,
    squint_deg: float | None = None,
    internal_delay_s: float | None = None,
    sweep_error: np.ndarray | PathName | None = None,
    calibration: str = "none",
    reflectors: np.ndarray | PathName | None = None,
    ground_z_m: float = 0.0,
    memory_bytes: float = 2e9,
    output: PathName | None = None,
    force: bool = False,
) -> Image:
    """Focus a recording, or the raw file at a path. `image.notes` says what was chosen.

    algorithm: "rda" or "omega-k" for a slant image from a straight track, or "backprojection" for
        a ground image from any track. By default, the first that fits; a grid means the last.
    window: "none", "taylor" (−35 dB; "taylor:40" for another level), "hann", "hamming" or
        "blackman", in both axes unless `azimuth_window` is given.
    grid: the ground pixels, as a `Grid` or "X0:X1:DX,Y0:Y1:DY".
    range_m, along_m: (first, last), to form only part of a slant image.
    looks: split the aperture into so many parts, and average their power.
    beamwidth_deg, squint_deg: the look angles to use, in place of those in the recording.
    internal_delay_s, sweep_error: what `bench` measured, in place of what the recording states.
        The error is rows of seconds into the sweep and hertz, or a text file of them.
    calibration: "beta0", "sigma0" or "gamma0", for an image whose |pixel|² is that quantity.
    reflectors: rows of x, y, z and RCS in dBsm, or a text file of them, to calibrate by.
    ground_z_m: the height of the level ground that a slant image is calibrated for.
    memory_bytes: the budget for one block of a slant image.
    output: a file to stream the image to. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    if isinstance(raw, Image):
        raise SarsimError("this is a focused image, and a raw recording is needed")
    raw = raw if isinstance(raw, Recording) else open_raw(raw)
    if internal_delay_s is not None:
        raw = replace(raw, internal_delay_s=internal_delay_s)
    if sweep_error is not None:
        table = (
            read_table(sweep_error, 2, "time")
            if isinstance(sweep_error, str | PathLike)
            else sweep_error
        )
        raw = replace(raw, sweep_error=table)
    calibration, notes = choose("calibration", calibration, CALIBRATIONS), []
    if reflectors is not None:
        if calibration == "none":
            raise SarsimError("--reflectors is for calibrating: add --calibration sigma0")
        form = partial(
            focus, calibration="sigma0", beamwidth_deg=beamwidth_deg, squint_deg=squint_deg
        )
        raw, note = calibrated_by(raw, reflectors, form)
        notes.append(note)
    if calibration != "none" and not raw.dechirped:
        raw = as_slow_sweeps(raw, equalized=True)
    constant = radar_constant(raw, ramps_of(raw)[0].wavelength_m) if calibration != "none" else 1.0
    algorithm = algorithm and choose("algorithm", algorithm, ALGORITHMS)
    windows = Window.named(window), Window.named(azimuth_window or window)
    grid = Grid.parse(grid) if isinstance(grid, str) else grid
    if checked_number("looks", looks, 1, MAX_LOOKS) % 1:
        raise SarsimError(f"looks must be a whole number, not {looks}")
    looks = int(looks)
    range_m = None if range_m is None else checked_span("range_m", range_m)
    along_m = None if along_m is None else checked_span("along_m", along_m)
    checked_number("memory_bytes", memory_bytes, 1)
    choices = _begin_choices(raw, beamwidth_deg, squint_deg)

    former: Stripmap | Backprojection | None = None
    if algorithm in ("rda", "omega-k") and grid is not None:
        raise SarsimError(
            f"{algorithm} forms a slant image: drop --grid, or use --algorithm backprojection"
        )
    if algorithm != "backprojection" and grid is None:
        former = _plan_slant(choices, algorithm, windows, looks, range_m, along_m, memory_bytes)
    if former is None:
        if range_m or along_m:
            raise SarsimError(
                "--range-m and --along-m crop a slant image: for backprojection, use --grid"
            )
        former = _plan_ground(choices, windows, looks, grid)

    z_m = checked_number("ground_z_m", ground_z_m)
    image = _blank_image(raw, former, windows, choices, calibration, z_m, notes)
    calibrator = None
    if calibration != "none":
        calibrator = Calibrator(image, choices.ramps, former.looks, windows[0], constant)
        image = replace(image, noise_equivalent=calibrator.noise_profile())
    check_size(image.pixels.nbytes, output, "image", SMALLER)
    with progress(
        f"Focusing {' × '.join(map(str, image.pixels.shape))} by {image.algorithm}"
    ) as advance:
        blocks = _blocks(former, calibrator, raw.channels, advance)
        if output is None:
            return replace(image, pixels=_assembled(blocks, image.pixels.shape))
        with writing_image(image, output, force) as store:
            for index, block in blocks:
                store(index, block)
    return open_image(output)


def _begin_choices(
    raw: Recording, beamwidth_deg: float | None, squint_deg: float | None
) -> Choices:
    angles = []
    for name, given in (("azimuth_beamwidth_deg", beamwidth_deg), ("squint_deg", squint_deg)):
        stated = getattr(raw, name)
        angles.append(stated if given is None else checked_number(name, given, *NUMBERS[name]))
    ramps = ramps_of(raw)
    return Choices(ramps, StraightTrack.fit(ramps), angles[0], angles[1])


def _plan_slant(
    choices: Choices,
    asked: str | None,
    windows: tuple[Window, Window],
    looks: int,
    range_m: Span | None,
    along_m: Span | None,
    memory_bytes: float,
) -> Stripmap | None:
    """Range-Doppler or omega-k, or None where neither fits and neither was asked for."""
    track, obstacle = choices.track, choices.why_not_slant()
    if obstacle and not asked:
        choices.notes.append(f"algorithm: backprojection, since {obstacle}")
        return None
    if track is None or choices.ramps[0].recording.reference_range_m is not None:
        raise SarsimError(
            f"{asked} cannot focus this, since {obstacle}: use --algorithm backprojection"
        )
    if obstacle:
        warn(f"{asked} will blur this, since {obstacle}: use --algorithm backprojection")
    aperture = choices.slant_aperture(windows[1], sum(range_m) / 2 if range_m else None)
    apertures = aperture.looks(looks)
    wanted_m = along_m or choices.beyond_the_track(aperture)
    grid = SlantGrid.plan(choices.ramps, track, apertures, range_m, wanted_m)
    algorithm = asked or "rda"
    if algorithm == "rda":
        residual_rad = _residual_rad(choices, track, windows[0], grid)
        reason = "the track is straight"
        if residual_rad > BLURRING_RESIDUAL_RAD:
            algorithm = asked or "omega-k"
            reason = (
                f"the beam and band are so wide that rda leaves {residual_rad:.1f} rad of phase "
                "error"
            )
            if asked:
                warn(f"{reason}: use --algorithm omega-k")
        if not asked:
            choices.notes.insert(0, f"algorithm: {algorithm}, since {reason}")
    return Stripmap(algorithm, choices.ramps, track, apertures, windows[0], grid, memory_bytes)


def _residual_rad(choices: Choices, track: StraightTrack, window: Window, grid: SlantGrid) -> float:
    """What range-Doppler would leave: anywhere in a stated beam, or else at the bright echoes."""
    processor = RangeDoppler(choices.ramps[0], track.speed_m_s, window, grid)
    residual_rad = processor.residual_rad(np.array(grid.sines), np.full(2, np.inf))
    if residual_rad > BLURRING_RESIDUAL_RAD and choices.beamwidth_deg is None:
        return processor.residual_rad(choices.spots.sine, choices.spots.range_m)
    return residual_rad


def _plan_ground(
    choices: Choices, windows: tuple[Window, Window], looks: int, grid: Grid | None
) -> Backprojection:
    range_m = None
    if grid is not None:
        center = [sum(grid.x_m[:2]) / 2, sum(grid.y_m[:2]) / 2, grid.z_m]
        range_m = float(np.linalg.norm(choices.ramps[0].position_m - center, axis=1).min())
    aperture = choices.ground_aperture(windows[1], looks, range_m)
    if grid is None:
        grid = default_grid(choices.ramps, aperture)
        choices.notes.append(f"grid: all the ground in view, --grid={grid}")
    return Backprojection(choices.ramps, aperture.looks(looks), windows[0], grid)


def _blank_image(
    raw: Recording,
    former: Stripmap | Backprojection,
    windows: tuple[Window, Window],
    choices: Choices,
    calibration: str,
    z_m: float,
    notes: list[str],
) -> Image:
    """The image with all but its pixels, which take no memory yet."""
    shape = [raw.channels] * (raw.channels > 1) + [len(axis) for axis in former.axes.values()]
    track = choices.track
    return Image(
        pixels=np.broadcast_to(np.complex64(math.nan), shape),
        axes=former.axes,
        algorithm=former.algorithm if isinstance(former, Stripmap) else "backprojection",
        range_window=windows[0].name,
        azimuth_window=windows[1].name,
        looks=len(former.looks),
        detected=len(former.looks) > 1,
        calibration=calibration,
        center_frequency_hz=choices.ramps[0].center_frequency_hz,
        look_side=raw.look_side,
        origin=raw.origin,
        track_point_m=tuple(track.point_m) if track else None,
        track_direction=tuple(track.direction) if track else None,
        z_m=z_m if isinstance(former, Stripmap) else former.grid.z_m,
        notes="\n".join([*choices.notes, *notes]),
    )


def _blocks(
    former: Stripmap | Backprojection,
    calibrator: Calibrator | None,
    channels: int,
    advance: Advance,
) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
    shown = calibrator is None
    for channel in range(channels):
        lead = (channel,) if channels > 1 else ()
        for rows, columns, block in former.blocks(channel, lambda part: advance(part / channels)):
            if not np.isfinite(block).all():
                raise SarsimError(
                    "the samples are so large that the image overflows: scale them down"
                )
            if calibrator:
                calibrator.apply(rows, columns, block)
                shown = shown or bool(block.any())
            yield (*lead, rows, columns), block
    if not shown:
        warn(
            "every pixel is masked: the area is outside the beam or the filter's band, or the "
            "ground's height is wrong"
        )


def _assembled(
    blocks: Iterator[tuple[tuple[Any, ...], np.ndarray]], shape: tuple[int, ...]
) -> np.ndarray:
    pixels = np.empty(shape, np.complex64)
    for index, block in blocks:
        if block.shape == shape:  # the only one, so it need not be copied
            pixels = np.ascontiguousarray(block)
        else:
            pixels[index] = block
    return pixels
