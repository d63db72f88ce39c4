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
        _text("rda, omega-k, backprojection or ffbp. By default, the track and beam decide."),
    ] = None,
    window: Annotated[
        str, _text("none, taylor (35 dB; or as taylor:40), hann, hamming or blackman.")
    ] = "taylor",
    azimuth_window: Annotated[str | None, _text("Another window for the azimuth axis.")] = None,
    grid: Annotated[str | None, _text("Ground pixels, in metres.", "X0:X1:DX,Y0:Y1:DY[,Z]")] = None,
    dem: Dem = None,
    datum: Datum = None,
    geoid_height_m: GeoidHeight = None,
    fill_voids: FillVoids = False,
    range_m: Annotated[str | None, _text("Part of a slant image.", "NEAR:FAR")] = None,
    along_m: Annotated[str | None, _text("Part of a slant image.", "FIRST:LAST")] = None,
    looks: Annotated[int, typer.Option(help="Average the power of so many sub-apertures.")] = 1,
    beamwidth_deg: Annotated[float | None, typer.Option(help="In place of the file's.")] = None,
    squint_deg: Annotated[float | None, typer.Option(help="In place of the file's.")] = None,
    internal_delay_s: Annotated[float | None, typer.Option(help="In place of the file's.")] = None,
    sweep_error: Annotated[Path | None, _text("Remove what `bench` measured.", "TABLE.csv")] = None,
    combine_channels: Annotated[
        bool | None, typer.Option(help="One image from all channels; by default, as the file says.")
    ] = None,
    autofocus: Annotated[
        bool, typer.Option("--autofocus", help="Correct the track and the speed from the data.")
    ] = False,
    screening: Annotated[bool, typer.Option(help="Mask lost sweeps and interference.")] = True,
    calibration: Annotated[str, _text("none, beta0, sigma0 or gamma0.")] = "none",
    reflectors: Annotated[
        Path | None, _text("Calibrate by rows of x, y, z, dBsm.", "TABLE.csv")
    ] = None,
    ground_z_m: Annotated[
        float, typer.Option(help="The ground's height, for a slant image.")
    ] = 0.0,
    accuracy_db: Annotated[float, typer.Option(help="Of ffbp, from -20 to -60.")] = -45.0,
    memory: Memory = "2GB",
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Focus a raw file into a complex image."""
    image = sarsim.focus(
        raw,
        algorithm=algorithm,
        window=window,
        azimuth_window=azimuth_window,
        grid=grid,
        dem=dem_settings(dem, datum, geoid_height_m, fill_voids),
        range_m=numbers(range_m, "--range-m", ":", 2),
        along_m=numbers(along_m, "--along-m", ":", 2),
        looks=looks,
        beamwidth_deg=beamwidth_deg,
        squint_deg=squint_deg,
        internal_delay_s=internal_delay_s,
        sweep_error=sweep_error,
        calibration=calibration,
        reflectors=reflectors,
        ground_z_m=ground_z_m,
        combine_channels=combine_channels,
        autofocus=autofocus,
        screening=screening,
        accuracy_db=accuracy_db,
        memory_bytes=byte_count(memory),
        output=output,
        force=force,
        scheduler=scheduler,
    )
    print(f"Wrote {output}: {image}")
