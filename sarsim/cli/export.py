"""`sarsim export`: to GeoTIFF, SICD, CPHD or CRSD."""

from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import (
    AnyFile,
    Datum,
    Dem,
    FillVoids,
    Force,
    GeoidHeight,
    Output,
    Place,
    dem_settings,
    origin_of,
)


def run(
    file: AnyFile,
    output: Output,
    format: Annotated[
        str | None,
        typer.Option(help="geotiff, sicd, cphd or crsd. By default, from the output's suffix."),
    ] = None,
    origin: Place = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When the recording began, as 2024-05-17T09:30:00Z."),
    ] = None,
    channel: Annotated[int | None, typer.Option(help="One channel of an image, from 0.")] = None,
    values: Annotated[
        str | None, typer.Option(help="A GeoTIFF's power: db (the default) or linear.")
    ] = None,
    spacing_m: Annotated[float | None, typer.Option(help="The side of a GeoTIFF's pixels.")] = None,
    dem: Dem = None,
    datum: Datum = None,
    geoid_height_m: GeoidHeight = None,
    fill_voids: FillVoids = False,
    force: Force = False,
) -> None:
    """Write an image as GeoTIFF or SICD, or a recording as CPHD or CRSD."""
    written = sarsim.export(
        file,
        output,
        format=format,
        origin=origin_of(origin),
        start=start,
        channel=channel,
        values=values,
        spacing_m=spacing_m,
        dem=dem_settings(dem, datum, geoid_height_m, fill_voids),
        force=force,
    )
    print(written)
