"""From a recording to an image: choose, plan, then stream the blocks to memory or a file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from processing.conditioning.screening.screen import screened
from processing.core.blocks.cluster import Scheduler, as_on_a_worker, check_streamed, connected
from processing.core.blocks.job import in_memory
from processing.core.blocks.running import to_file
from processing.core.errors import SarsimError, choose, refuse_above
from processing.core.number_tables import read_table
from processing.core.output import check_output, check_size
from processing.core.textfiles import PathName
from processing.data.files.image_file import image_layout, open_image
from processing.data.files.raw_file import open_raw
from processing.data.grid import Grid
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.pulses import as_slow_sweeps
from processing.data.sweeps.ramps import ramps_of
from processing.focus.blank import blank_image
from processing.focus.ffbp.algorithm import ACCURACY_DB
from processing.focus.image_blocks import ImageBlocks
from processing.focus.planning import plan
from processing.focus.radiometry.calibration import CALIBRATIONS, Calibrator, radar_constant
from processing.focus.radiometry.reflectors import calibrated_by, reflector_rows
from processing.focus.request import Request, Span
from processing.focus.stripmap.slant_grid import SMALLER
from processing.readers.dems.rasters import Dem, load_dem

MAX_SENT_BYTES = 2.5e8  # of samples in memory, which go to each of a cluster's workers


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
    scheduler: Scheduler = None,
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
    memory_bytes: the budget for one block of the image.
    output: a file to stream the image to. An existing one is replaced only with `force`.
        A long run that was stopped resumes from its finished blocks.
    scheduler: a Dask scheduler's address, or a `Client`, whose workers then write `output`.
    """
    check_streamed(scheduler, output)
    if output is not None:
        check_output(output, force)
    if isinstance(raw, Image):
        raise SarsimError("this is a focused image, and a raw recording is needed")
    raw = raw if isinstance(raw, Recording) else open_raw(raw)
    if scheduler is not None and isinstance(raw.samples, np.ndarray):
        remedy = "save the recording, and pass its path"
        refuse_above(raw.samples.nbytes, MAX_SENT_BYTES, "bytes to send to the workers", remedy)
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
    request = Request.of(
        algorithm=algorithm,
        window=window,
        azimuth_window=azimuth_window,
        grid=grid,
        dem=load_dem(dem, raw.origin),
        range_m=range_m,
        along_m=along_m,
        looks=looks,
        beamwidth_deg=beamwidth_deg,
        squint_deg=squint_deg,
        ground_z_m=ground_z_m,
        accuracy_db=accuracy_db,
        memory_bytes=memory_bytes,
    )
    calibration = choose("calibration", calibration, CALIBRATIONS)
    if reflectors is not None:
        if calibration == "none":
            raise SarsimError("--reflectors is for calibrating: add --calibration sigma0")
        reflectors = reflector_rows(reflectors)
    prepare = partial(_prepared, raw, request, screening, autofocus, calibration, reflectors)
    with connected(scheduler) as cluster:
        on_disk = not isinstance(raw.samples, np.ndarray)
        job, image = cluster.result(prepare) if cluster and on_disk else prepare()
        check_size(image.pixels.nbytes, output, "image", SMALLER)
        if output is None:
            return replace(image, pixels=in_memory(job, image.pixels.shape, image.pixels.dtype))
        to_file(job, image_layout(image), output, force, cluster)
    return open_image(output)


def _prepared(
    given: Recording,
    asked: Request,
    screening: bool,
    autofocus: bool,
    calibration: str,
    reflectors: np.ndarray | None,
) -> tuple[ImageBlocks, Image]:
    """The steps that need the whole recording. They leave the blocks to form, and a blank image."""
    raw, faults = screened(given) if screening else (given, [])
    notes = list(map(str, faults))
    request, contrast = asked, None
    if autofocus:
        from processing.focus.autofocus.correction import autofocused

        with as_on_a_worker():
            correction = autofocused(raw, request)
        raw, request, notes = correction.raw, correction.request, notes + correction.notes
        contrast = correction.contrast
    if reflectors is not None:
        form = partial(
            focus,
            calibration="sigma0",
            screening=False,
            beamwidth_deg=asked.beamwidth_deg,
            squint_deg=asked.squint_deg,
        )
        raw, note = calibrated_by(raw, reflectors, form)
        notes.append(note)
    recorded = raw
    if calibration != "none" and not raw.dechirped:
        raw = as_slow_sweeps(raw, equalized=True)
    constant = radar_constant(raw, ramps_of(raw)[0].wavelength_m) if calibration != "none" else 1.0
    former, choices = plan(raw, request)
    image = blank_image(recorded, former, request, choices, notes)
    image = replace(image, calibration=calibration, contrast=contrast)
    calibrator = None
    if calibration != "none":
        calibrator = Calibrator(image, choices.ramps, former.looks, request.windows[0], constant)
        image = replace(image, noise_equivalent=calibrator.noise_profile())
    source = given, asked, screening, autofocus, constant
    return ImageBlocks(raw, former, image, calibrator, source), image
