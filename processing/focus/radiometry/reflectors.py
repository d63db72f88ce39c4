"""Calibrating a recording by reflectors of known RCS."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike

import numpy as np

from processing.core.checks import checked_array
from processing.core.errors import SarsimError, warn
from processing.core.notes import Note
from processing.core.number_tables import read_table
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.focus.aperture import Aperture, beam_sines
from processing.focus.default_grid import steps_for
from processing.focus.radiometry.point_target import field_of_image, measure_peak, peak_near
from processing.focus.windows import Window

LEAST_SNR_DB = 20.0  # at which the clutter under a reflector changes its amplitude by 10 %
MOST_SPREAD_DB = 2.0  # between reflectors, before a warning; a margin chosen by trial
_CHIP_PIXELS = 64  # to each side of a reflector: room for its sidelobes and for the background


def reflector_rows(given: np.ndarray | PathName) -> np.ndarray:
    """(reflector, 4): x, y and z in metres and the RCS in dBsm, from an array or a text file."""
    rows = read_table(given, 4) if isinstance(given, str | PathLike) else given
    return checked_array("`reflectors`", rows, (None, 4))


def calibrated_by(
    raw: Recording, rows: np.ndarray, form: Callable[..., Image]
) -> tuple[Recording, Note]:
    """The recording with a calibration constant measured from reflectors, and a note of it.

    `form` focuses a small chip about each reflector with a constant of 0 dB. The constant is then
    the mean amount by which the RCS, measured by the integral method, exceeds the stated one.
    """
    unit, ramps = replace(raw, calibration_constant_db=0.0), ramps_of(raw)
    lines = np.unique(np.linspace(0, len(ramps[0].lines) - 1, 4000).astype(int))
    sines = beam_sines(raw.azimuth_beamwidth_deg or 180, raw.squint_deg or 0.0)
    aperture, constants_db = Aperture(ramps[0], Window.named("none"), sines), []
    for x, y, z, rcs_dbsm in rows.tolist():
        dx, dy = steps_for(ramps, lines, np.array([[x, y, z]]), aperture, nearest=0.0)
        x_m, y_m = (
            (at - _CHIP_PIXELS * d, at + _CHIP_PIXELS * d, d) for at, d in ((x, dx), (y, dy))
        )
        image = form(unit, grid=Grid(x_m=x_m, y_m=y_m, z_m=z))
        field = field_of_image(image, 0)
        peak = measure_peak(field, peak_near(field, (x, y))) if image.pixels.any() else None
        if peak is None or peak.snr_db < LEAST_SNR_DB or not np.isfinite(peak.rcs_dbsm or 0.0):
            raise SarsimError(
                f"no reflector stands {LEAST_SNR_DB:g} dB above its surroundings at ({x:g}, {y:g}, "
                f"{z:g}): check its position, and that it is in the beam and the band"
            )
        assert peak.rcs_dbsm is not None
        constants_db.append(peak.rcs_dbsm - rcs_dbsm)
    constant_db, spread_db = float(np.mean(constants_db)), float(np.ptp(constants_db))
    if spread_db > MOST_SPREAD_DB:
        warn(
            f"the reflectors disagree by {spread_db:.1f} dB: check their RCS and aim, and the "
            "file's elevation pattern"
        )
    note = Note(
        "calibration_constant_db",
        f"{constant_db:.2f}, from {len(rows)} reflector(s) within {spread_db:.2f} dB",
        "finding",
    )
    return replace(raw, calibration_constant_db=constant_db), note
