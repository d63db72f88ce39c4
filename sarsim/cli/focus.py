"""`sarsim focus`: from a raw file to an image."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import (
    Datum,
    Dem,
    FillVoids,
    Force,
    GeoidHeight,
    Memory,
    Output,
    Scheduler,
    byte_count,
    dem_settings,
    numbers,
)


def _text(explanation: str, metavar: str = "NAME") -> Any:
    return typer.Option(help=explanation, metavar=metavar)


def run(
    raw: Annotated[Path, typer.Argument(metavar="RAW.h5", help="The raw file.")],
    output: Output,
    algorithm: Annotated[
        str | None,
        _text("rda, omega-k, backprojection or ffbp. By default, the track and the beam decide."),
    ] = None,
    window: Annotated[
        str, _text("The weighting: none, taylor (35 dB, or as taylor:40), hann, hamming, blackman.")
    ] = "taylor",
    azimuth_window: Annotated[str | None, _text("A different weighting for azimuth.")] = None,
    grid: Annotated[
        str | None, _text("The ground pixels, in metres.", "X0:X1:DX,Y0:Y1:DY[,Z]")
    ] = None,
    dem: Dem = None,
    datum: Datum = None,
    geoid_height_m: GeoidHeight = None,
    fill_voids: FillVoids = False,
    range_m: Annotated[str | None, _text("Crop a slant image in range.", "NEAR:FAR")] = None,
    along_m: Annotated[str | None, _text("Crop a slant image along track.", "FIRST:LAST")] = None,
    leg: Annotated[
        int | None, _text("Focus one leg of a survey, counted from 1 as `info` lists them.", "N")
    ] = None,
    time_s: Annotated[str | None, _text("Focus only this span of time.", "FIRST:LAST")] = None,
    resolution_m: Annotated[
        float | None, _text("Process only the band and aperture that this resolution needs.", "M")
    ] = None,
    looks: Annotated[int, _text("Average the power of this many subapertures.", "N")] = 1,
    beamwidth_deg: Annotated[
        float | None, _text("The azimuth beam to process, in place of the file's.", "DEG")
    ] = None,
    squint_deg: Annotated[
        float | None, _text("The beam's angle ahead of broadside, in place of the file's.", "DEG")
    ] = None,
    internal_delay_s: Annotated[
        float | None, _text("The radar's own delay, in place of the file's.", "S")
    ] = None,
    sweep_error: Annotated[
        Path | None, _text("Remove the sweep nonlinearity that `bench` measured.", "TABLE.csv")
    ] = None,
    combine_channels: Annotated[
        bool | None,
        typer.Option(help="Sum all channels into one image. The file sets the default."),
    ] = None,
    autofocus: Annotated[
        bool, typer.Option("--autofocus", help="Correct the track and the speed from the echoes.")
    ] = False,
    screening: Annotated[
        bool, typer.Option(help="Mask lost sweeps and radio-frequency interference (RFI).")
    ] = True,
    calibration: Annotated[str, _text("Scale the power to beta0, sigma0 or gamma0.")] = "none",
    reflectors: Annotated[
        Path | None, _text("Calibrate by reflectors, as rows of x, y, z and dBsm.", "TABLE.csv")
    ] = None,
    ground_z_m: Annotated[
        float, _text("The ground's height, for a slant image or a default grid.", "M")
    ] = 0.0,
    accuracy_db: Annotated[
        float, _text("How closely ffbp must match backprojection, from -20 to -60.", "DB")
    ] = -45.0,
    memory: Memory = "2GB",
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Focus a raw file into a single-look complex (SLC) or a multilook image, or a mosaic."""
    options = dict(locals())  # a flag goes to the argument of the same name, except as below
    options["dem"] = dem_settings(
        *map(options.pop, ("dem", "datum", "geoid_height_m", "fill_voids"))
    )
    options["range_m"] = numbers(range_m, "--range-m", ":", 2)
    options["along_m"] = numbers(along_m, "--along-m", ":", 2)
    options["time_s"] = numbers(time_s, "--time-s", ":", 2)
    options["memory_bytes"] = byte_count(options.pop("memory"))
    print(f"Wrote {output}: {sarsim.focus(options.pop('raw'), **options)}")
