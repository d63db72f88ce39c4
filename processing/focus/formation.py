"""Image formation from end to end: condition the recording, plan the image, and form its blocks."""

from dataclasses import replace
from functools import partial
from inspect import unwrap
from os import PathLike

import numpy as np

from processing.conditioning.doppler.pointing import pointed
from processing.conditioning.screening.screen import screened
from processing.core.blocks.cluster import as_on_a_worker, check_streamed, connected
from processing.core.blocks.job import Job, in_memory
from processing.core.blocks.running import to_file
from processing.core.errors import SarsimError, refuse_above
from processing.core.notes import Note, issue_warnings, rendered
from processing.core.number_tables import read_table
from processing.core.output import check_output, check_size
from processing.core.textfiles import PathName
from processing.data.files.image_file import image_layout, open_image
from processing.data.files.raw_file import open_raw
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.pulses import as_slow_sweeps
from processing.data.sweeps.ramps import ramps_of
from processing.data.sweeps.sub_band import in_band_of
from processing.focus.blur.check import blur_warnings
from processing.focus.defects import flight_defects
from processing.focus.image_blocks import ImageBlocks, blank_image
from processing.focus.mosaic.planning import Steps, prepare_by_legs
from processing.focus.planning import plan
from processing.focus.radiometry.calibration import Calibrator, radar_constant
from processing.focus.radiometry.reflectors import calibrated_by, reflector_rows
from processing.focus.request import InternalRequest, Request, with_options_of
from processing.focus.resolution import described_as_processed
from processing.focus.stripmap.slant_grid import SMALLER
from processing.readers.dems.rasters import Raster, load_dem

# Samples that are in memory are sent to every worker of a cluster, through its scheduler.
MAX_SENT_BYTES = 2.5e8


@with_options_of(Request)
def focus(raw: Recording | PathName, request: Request) -> Image:
    """Focus a recording into a single-look complex (SLC) or a multilook image.

    With no option, the algorithm, the grid and the look angles are chosen from the recording, and
    `image.notes` says what was chosen. A survey of several legs gives one calibrated mosaic, which
    is detected, unless only one leg sees the grid or one is chosen with `leg` or `time_s`.

    Parameters
    ----------
    raw : Recording or path
        The recording, or its raw file.
    algorithm : {"rda", "omega-k", "backprojection", "ffbp"}, optional
        Range-Doppler and omega-k form a slant image, from a track that is nearly straight.
        Backprojection and its fast factorised form give a ground image, from any track. The
        default is the first of these that suits the recording.
    window : str, default "taylor"
        The weighting in both axes: "none", "taylor" (sidelobes at −35 dB, or as in "taylor:40"),
        "hann", "hamming" or "blackman".
    azimuth_window : str, optional
        A different weighting for azimuth.
    grid : Grid or str, optional
        The ground pixels, as a `Grid` or as "X0:X1:DX,Y0:Y1:DY" in metres.
    dem : Dem or dict, optional
        The heights of those pixels, in place of a level plane.
    range_m, along_m : (float, float), optional
        The first and last slant range, and position along the track, in metres. They crop a slant
        image.
    leg : int, optional
        Focus only this leg of a survey. Legs are counted from 1, as `raw.info()` lists them.
    time_s : (float, float), optional
        Focus only the lines from a first to a last time, in seconds on the recording's `time_s`.
    resolution_m : float, optional
        The −3 dB width in metres that is wanted in both axes, and of each look. Only the band and
        the aperture that it needs are processed. On a ground grid, it is measured on the ground at
        the grid's centre. The default is the finest that the recording gives.
    looks : int, default 1
        Split the aperture into this many parts, and average the power of their images.
    beamwidth_deg, squint_deg : float, optional
        The azimuth beam to process, in degrees, in place of the one that the recording states.
    internal_delay_s : float, optional
        The radar's own delay in seconds, as `bench` measures it, in place of the recording's.
    sweep_error : ndarray, shape (n, 2), or path, optional
        The sweep's nonlinearity, as `bench` measures it: rows of seconds into the sweep and hertz
        off a straight line, or a text file of them.
    combine_channels : bool, optional
        Whether to sum all channels into one image. The default is what the recording states.
    autofocus : bool, default False
        Estimate the track's error and the sweep's nonlinearity from the echoes. `image.position_m`
        is then the corrected track, and `image.contrast` the sharpness before and after. Without
        it, a warning says if the echoes show a blur.
    screening : bool, default True
        Find and mask lost sweeps and radio-frequency interference (RFI).
    calibration : {"none", "beta0", "sigma0", "gamma0"}, default "none"
        Scale the image so that |pixel|² is that quantity.
    reflectors : ndarray, shape (n, 4), or path, optional
        Reflectors to calibrate by: rows of x, y and z in metres and RCS in dBsm, or a text file of
        them.
    ground_z_m : float, default 0
        The height in metres of the level ground that a slant image, or a default grid, is for.
    accuracy_db : float, default −45
        How closely "ffbp" must match "backprojection", from −20 to −60 dB.
    memory_bytes : float, default 2e9
        The memory that one block of the image may use.
    output : path, optional
        An image file to write block by block. A long run that was stopped resumes from its
        finished blocks.
    force : bool, default False
        Replace `output` if it exists.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client. Its workers then write `output`.

    Returns
    -------
    Image
        Its `pixels` are complex64, with the shape (along track, slant range) or (y, x). Channels
        that are not combined make a further, leading axis.

    Examples
    --------
    A point 80 m to the side of a radar that flies at 60 m appears at a slant range of 100 m.

    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=9.6e9, bandwidth_hz=300e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.1, receiver={"sample_rate_hz": 4e5, "iq": True},
    ...     antenna={"azimuth_beamwidth_deg": 12, "elevation_beamwidth_deg": 60})
    >>> flight = sarsim.Flight(start_m=(-15, 0, 60), speed_m_s=30, duration_s=1)
    >>> point = sarsim.Target(position_m=(0, 80, 0), rcs_dbsm=0)
    >>> raw = sarsim.simulate(sarsim.Scene(radar=radar, flight=flight, targets=[point]))
    >>> image = sarsim.focus(raw, range_m=(90, 110))
    >>> image.algorithm, round(sarsim.measure(image)[0].slant_range.position_m, 1)
    ('rda', 100.0)
    """
    output, force, scheduler = request.output, request.force, request.scheduler
    check_streamed(scheduler, output)
    if output is not None:
        check_output(output, force)
    raw = _with_overrides(_opened(raw), request)
    in_a_file = not isinstance(raw.samples, np.ndarray)
    if scheduler is not None and not in_a_file:
        remedy = "save the recording, and pass its path"
        refuse_above(raw.samples.nbytes, MAX_SENT_BYTES, "bytes to send to the workers", remedy)
    prepare = partial(_prepared, raw, _with_files_read(request, raw))
    with connected(scheduler) as cluster:
        job, image = cluster.result(prepare) if cluster and in_a_file else prepare()
        check_size(image.pixels.nbytes, output, "image", SMALLER)
        if output is None:
            return replace(image, pixels=in_memory(job, image.pixels.shape, image.pixels.dtype))
        to_file(job, image_layout(image), output, force, cluster)
    return open_image(output)


# For steps that have no `autofocus` to offer as a remedy, or that expect moving targets.
focus_unchecked = with_options_of(InternalRequest)(unwrap(focus))


def _opened(raw: Recording | PathName) -> Recording:
    if isinstance(raw, Image):
        raise SarsimError("this is a focused image, and a raw recording is needed")
    return raw if isinstance(raw, Recording) else open_raw(raw)


def _with_overrides(raw: Recording, request: Request) -> Recording:
    """The recording, with the options that take the place of its own fields."""
    error = request.sweep_error
    given = {
        "combine_channels": request.combine_channels,
        "internal_delay_s": request.internal_delay_s,
        "sweep_error": read_table(error, 2, "time") if isinstance(error, str | PathLike) else error,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(raw, **changes) if changes else raw  # type: ignore[arg-type]


def _with_files_read(request: Request, raw: Recording) -> Request:
    """Only what decides the pixels, so that it can go to a worker and identify a resumed run."""
    dem, reflectors = request.dem, request.reflectors
    return replace(
        request,
        dem=dem if isinstance(dem, Raster) else load_dem(dem, raw.origin),
        reflectors=None if reflectors is None else reflector_rows(reflectors),
        sweep_error=None,
        output=None,
        force=False,
        scheduler=None,
    )


def _prepared(given: Recording, asked: Request) -> tuple[Job, Image]:
    """The steps that need the whole recording. They leave the blocks to form, and a blank image."""
    raw, notes = screened(given) if asked.screening else (given, [])
    steps = Steps(partial(_one_aperture, given), _calibrated_by_reflectors)
    return prepare_by_legs(raw, asked, notes, steps, (given, asked))


def _one_aperture(
    given: Recording, raw: Recording, asked: Request, notes: list[Note]
) -> tuple[ImageBlocks, Image]:
    """Prepare one leg, or a recording with no turns. `raw` is cut from `given`, and screened."""
    unpointed = raw
    raw, pointing = _pointed(raw, asked)
    request, contrast, calibrated = asked, None, asked.calibration != "none"
    if asked.autofocus:
        from processing.focus.autofocus.sweep_and_track import autofocused_in_both_axes

        with as_on_a_worker():
            corrected, request, contrast, found = autofocused_in_both_axes(raw, request)
        notes += found
        if pointing and corrected is not raw:  # it was judged against a track that has now changed
            if raw is not unpointed:
                stated = {name: getattr(unpointed, name) for name in ("attitude_deg", "squint_deg")}
                corrected = replace(corrected, **stated)
            corrected, pointing = _pointed(corrected, asked)
        raw = corrected
    issue_warnings(pointing)
    notes = [*notes, *pointing]
    if asked.reflectors is not None:
        raw, note = _calibrated_by_reflectors(raw, asked)
        notes.append(note)
    recorded = raw
    if calibrated and not raw.dechirped:
        raw = as_slow_sweeps(raw, equalized=True)
    constant = radar_constant(raw, ramps_of(raw)[0].wavelength_m) if calibrated else 1.0
    focuser, choices = plan(raw, request)
    image = blank_image(recorded, focuser, request, choices, notes)
    defects = flight_defects(image, choices.ramps, focuser.looks)
    if asked.checks_blur and not asked.autofocus:
        defects += blur_warnings(recorded, focuser, choices)
    issue_warnings(defects)
    image = replace(image, notes=rendered(defects, image.notes))
    image = replace(image, calibration=asked.calibration, contrast=contrast)
    calibrator = None
    if calibrated:
        calibrator = Calibrator(image, choices.ramps, focuser.looks, request.windows[0], constant)
        image = replace(image, noise_equivalent=calibrator.noise_profile())
    if request.resolution_m:
        raw = in_band_of(choices.ramps[0].recording, raw)
        image = described_as_processed(image, focuser.looks)
    return ImageBlocks(raw, focuser, image, calibrator, (given, asked, constant)), image


def _pointed(raw: Recording, request: Request) -> tuple[Recording, list[Note]]:
    """The beam's pointing is checked against the echoes, unless the user has given a squint."""
    if request.squint_deg is not None:
        return raw, []
    return pointed(raw, request.beamwidth_deg, *request.ground_heights_m)


def _calibrated_by_reflectors(raw: Recording, asked: Request) -> tuple[Recording, Note]:
    assert asked.reflectors is not None
    form = partial(
        focus_unchecked,
        calibration="sigma0",
        screening=False,
        beamwidth_deg=asked.beamwidth_deg,
        squint_deg=asked.squint_deg,
    )
    return calibrated_by(raw, reflector_rows(asked.reflectors), form)
