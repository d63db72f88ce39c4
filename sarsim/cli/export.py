from typing import Annotated

import typer

import sarsim
from sarsim.cli import terminal, track


def run(
    file: terminal.AnyFile,
    output: terminal.Output,
    format: Annotated[
        str | None,
        typer.Option(help="geotiff, sicd, cphd or crsd. By default, from the output's suffix."),
    ] = None,
    origin: track.Place = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When the recording began, as 2024-05-17T09:30:00Z."),
    ] = None,
    channel: Annotated[int | None, typer.Option(help="One channel of an image, from 0.")] = None,
    values: Annotated[
        str | None, typer.Option(help="A GeoTIFF's power: db (the default) or linear.")
    ] = None,
    spacing_m: Annotated[float | None, typer.Option(help="The side of a GeoTIFF's pixels.")] = None,
    dem: terminal.Dem = None,
    datum: terminal.Datum = None,
    geoid_height_m: terminal.GeoidHeight = None,
    fill_voids: terminal.FillVoids = False,
    force: terminal.Force = False,
) -> None:
    """Write an image as GeoTIFF or SICD, or a recording as CPHD or CRSD."""
    written = sarsim.export(
        file,
        output,
        format=format,
        origin=track.origin_of(origin),
        start=start,
        channel=channel,
        values=values,
        spacing_m=spacing_m,
        dem=terminal.dem_settings(dem, datum, geoid_height_m, fill_voids),
        force=force,
    )
    print(written)
