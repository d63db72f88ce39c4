"""From a recording to an image: choose, plan, then stream the blocks to memory or a file."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from processing.checks import checked_number, checked_span
from processing.files.image_file import open_image, writing_image
from processing.files.output import check_output, check_size
from processing.files.raw_file import open_raw
from processing.focus.by_channel import channel_blocks
from processing.focus.calibration import CALIBRATIONS, Calibrator, radar_constant
from processing.focus.choices import Choices
from processing.focus.factorised import ACCURACIES_DB, ACCURACY_DB
from processing.focus.grid import Grid
from processing.focus.planning import ALGORITHMS, Former, Request, Span, plan
from processing.focus.reflectors import calibrated_by
from processing.focus.slant_grid import SMALLER
from processing.focus.stripmap import Stripmap
from processing.focus.windows import Window
from processing.image import Image
from processing.progress import progress
from processing.pulses import as_slow_sweeps
from processing.ramps import ramps_of
from processing.recording import NUMBERS, Recording
from processing.screening.screen import screened
from scenes.errors import SarsimError, choose, warn
from scenes.rasters import Dem, load_dem
from scenes.textfiles import PathName, read_table

MAX_LOOKS = 64


def focus(
    raw: Recording | PathName,
    *,
    algorithm: str | None = None,
    window: str = "taylor",
    azimuth_window: str | None = None,
    grid: Grid | str | None = None,
    dem: Dem | Mapping[str, Any] | None = None,
    range_m: Span | None = None,
    along_m: Span | None = None,
    looks: int = 1,
    beamwidth_deg: float | None = None,
    squint_deg: float | None = None,
    internal_delay_s: float | None = None,
    sweep_error: np.ndarray | PathName | None = None,
    combine_channels: bool | None = None,
    autofocus: bool = False,
    screening: bool = True,
    calibration: str = "none",
    reflectors: np.ndarray | PathName | None = None,
    ground_z_m: float = 0.0,
    accuracy_db: float = ACCURACY_DB,
    memory_bytes: float = 2e9,
    output: PathName | None = None,
    force: bool = False,
) -> Image:
    """Focus a recording, or the raw file at a path. `image.notes` says what was chosen.

    algorithm: "rda" or "omega-k" for a slant image from a track near to a line; "backprojection",
        or its fast form "ffbp", for a ground image from any track. By default, the first that fits.
    window: "none", "taylor" (−35 dB; "taylor:40" for another level), "hann", "hamming" or
        "blackman", in both axes unless `azimuth_window` is given.
    grid: the ground pixels, as a `Grid` or "X0:X1:DX,Y0:Y1:DY".
    dem: heights for those pixels, in place of a level plane.
    range_m, along_m: (first, last), to form only part of a slant image.
    looks: split the aperture into so many parts, and average their power.
    beamwidth_deg, squint_deg: the look angles to use, in place of those in the recording.
    internal_delay_s, sweep_error: what `bench` measured, in place of what the recording states.
        The error is rows of seconds into the sweep and hertz, or a text file of them.
    combine_channels: one image from all the channels, or one each. By default, as the file says.
    autofocus: find the track's error from the data. `image.position_m` is the corrected track, and
        `image.contrast` the sharpness before and after.
    screening: find and mask lost sweeps and interference.
    calibration: "beta0", "sigma0" or "gamma0", for an image whose |pixel|² is that quantity.
    reflectors: rows of x, y, z and RCS in dBsm, or a text file of them, to calibrate by.
    ground_z_m: the height of the level ground that a slant image, or a default grid, is for.
    accuracy_db: how near "ffbp" keeps to "backprojection", from −20 to −60.
    memory_bytes: the budget for one block of a slant image.
    output: a file to stream the image to. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    if isinstance(raw, Image):
        raise SarsimError("this is a focused image, and a raw recording is needed")
    raw = raw if isinstance(raw, Recording) else open_raw(raw)
    if combine_channels is not None:
        raw = replace(raw, combine_channels=combine_channels)
    if internal_delay_s is not None:
        raw = replace(raw, internal_delay_s=internal_delay_s)
    if sweep_error is not None:
        table = (
            read_table(sweep_error, 2, "time")
            if isinstance(sweep_error, str | PathLike)
            else sweep_error
        )
        raw = replace(raw, sweep_error=table)
    if checked_number("looks", looks, 1, MAX_LOOKS) % 1:
        raise SarsimError(f"looks must be a whole number, not {looks}")
    request = Request(
        algorithm=choose("algorithm", algorithm, ALGORITHMS) if algorithm else None,
        windows=(Window.named(window), Window.named(azimuth_window or window)),
        grid=Grid.parse(grid) if isinstance(grid, str) else grid,
        dem=load_dem(dem, raw.origin),
        range_m=None if range_m is None else checked_span("range_m", range_m),
        along_m=None if along_m is None else checked_span("along_m", along_m),
        looks=int(looks),
        beamwidth_deg=_angle("azimuth_beamwidth_deg", beamwidth_deg),
        squint_deg=_angle("squint_deg", squint_deg),
        ground_z_m=checked_number("ground_z_m", ground_z_m),
        accuracy_db=checked_number("accuracy_db", accuracy_db, *ACCURACIES_DB),
        memory_bytes=checked_number("memory_bytes", memory_bytes, 1),
    )
    calibration = choose("calibration", calibration, CALIBRATIONS)
    raw, notes = screened(raw) if screening else (raw, [])
    contrast = None
    if autofocus:
        from processing.autofocus.correction import autofocused

        correction = autofocused(raw, request)
        raw, request, notes = correction.raw, correction.request, notes + correction.notes
        contrast = correction.contrast
    if reflectors is not None:
        if calibration == "none":
            raise SarsimError("--reflectors is for calibrating: add --calibration sigma0")
        form = partial(
            focus,
            calibration="sigma0",
            screening=False,
            beamwidth_deg=beamwidth_deg,
            squint_deg=squint_deg,
        )
        raw, note = calibrated_by(raw, reflectors, form)
        notes.append(note)
    recorded = raw
    if calibration != "none" and not raw.dechirped:
        raw = as_slow_sweeps(raw, equalized=True)
    constant = radar_constant(raw, ramps_of(raw)[0].wavelength_m) if calibration != "none" else 1.0
    former, choices = plan(raw, request)
    image = _blank_image(recorded, former, request, choices, notes)
    image = replace(image, calibration=calibration, contrast=contrast)
    calibrator = None
    if calibration != "none":
        calibrator = Calibrator(image, choices.ramps, former.looks, request.windows[0], constant)
        image = replace(image, noise_equivalent=calibrator.noise_profile())
    check_size(image.pixels.nbytes, output, "image", SMALLER)
    with progress(
        f"Focusing {' × '.join(map(str, image.pixels.shape))} by {image.algorithm}"
    ) as advance:
        blocks = _blocks(channel_blocks(raw, former, advance), calibrator)
        if output is None:
            return replace(image, pixels=_assembled(blocks, image.pixels.shape))
        with writing_image(image, output, force) as store:
            for index, block in blocks:
                store(index, block)
    return open_image(output)


def _angle(name: str, given: float | None) -> float | None:
    return None if given is None else checked_number(name, given, *NUMBERS[name])


def _kept_apart(raw: Recording) -> bool:
    return raw.channels > 1 and not raw.combine_channels


def _blank_image(
    raw: Recording,
    former: Former,
    request: Request,
    choices: Choices,
    notes: list[str],
) -> Image:
    """The image with all but its pixels, which take no memory yet."""
    shape = [raw.channels] * _kept_apart(raw) + [len(axis) for axis in former.axes.values()]
    track, first, last = choices.track, former.looks[0].sines, former.looks[-1].sines
    z_m = request.ground_z_m if isinstance(former, Stripmap) else former.grid.z_m
    return Image(
        pixels=np.broadcast_to(np.complex64(math.nan), shape),
        axes=former.axes,
        algorithm=former.algorithm,
        range_window=request.windows[0].name,
        azimuth_window=request.windows[1].name,
        looks=len(former.looks),
        detected=len(former.looks) > 1,
        center_frequency_hz=choices.ramps[0].center_frequency_hz,
        bandwidth_hz=choices.ramps[0].bandwidth_hz,
        chirp_rate_hz_per_s=raw.chirp_rate_hz_per_s,
        triangle=len(choices.ramps) > 1,
        first_sample_time_s=raw.first_sample_time_s if raw.dechirped else None,
        look_sines=(first[0], last[1]) if first and last else None,
        window_over_track=former.looks[0].over_track,
        position_m=raw.position_m,
        time_s=raw.time_s,
        attitude_deg=raw.attitude_deg,
        transmit_offset_m=raw.transmit_offset_m if _kept_apart(raw) else None,
        receive_offset_m=raw.receive_offset_m if _kept_apart(raw) else None,
        look_side=raw.look_side,
        origin=raw.origin,
        track_point_m=tuple(track.point_m) if track else None,
        track_direction=tuple(track.direction) if track else None,
        z_m=None if request.dem else z_m,
        height_m=None if isinstance(former, Stripmap) else former.height_m,
        notes="\n".join([*choices.notes, *notes]),
    )


def _blocks(
    blocks: Iterator[tuple[tuple[Any, ...], np.ndarray]], calibrator: Calibrator | None
) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
    shown = calibrator is None
    for index, block in blocks:
        if not np.isfinite(block).all():
            raise SarsimError("the samples are so large that the image overflows: scale them down")
        if calibrator:
            calibrator.apply(index[-2], index[-1], block)
            shown = shown or bool(block.any())
        yield index, block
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
