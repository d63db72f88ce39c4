"""The commands that make products of images, and the one that exports to standard formats."""

from pathlib import Path
from typing import Annotated

import sarsim
from sarsim.cli.options import (
    AnyFile,
    Datum,
    Dem,
    FillVoids,
    Force,
    GeoidHeight,
    GridText,
    ImageFile,
    Json,
    Looks,
    Output,
    Place,
    argument,
    check_outputs,
    dem_settings,
    numbers,
    option,
    origin_of,
    output_option,
)
from sarsim.cli.terminal import print_result

FirstPass = Annotated[Path, argument("A.h5", "The first pass, as a complex image or a raw file.")]


def project(
    image: ImageFile,
    output: Output,
    grid: GridText = None,
    dem: Dem = None,
    datum: Datum = None,
    geoid_height_m: GeoidHeight = None,
    fill_voids: FillVoids = False,
    force: Force = False,
) -> None:
    """Project a slant image onto level ground, or onto a DEM."""
    check_outputs(force, output)
    heights = dem_settings(dem, datum, geoid_height_m, fill_voids)
    result = sarsim.to_ground(image, grid=grid, dem=heights)
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")


def multilook(
    image: ImageFile,
    output: Output,
    factors: Annotated[
        str | None,
        option(
            "How many pixels to average. By default, enough to make them square.", "ROWS,COLUMNS"
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Average the power of neighbouring pixels."""
    check_outputs(force, output)
    result = sarsim.multilook(image, numbers(factors, "--factors", ",", 2))
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")


def despeckle(
    image: ImageFile,
    output: Output,
    size: Annotated[
        int, option("The side of the filter's window, as an odd number of pixels.")
    ] = 7,
    force: Force = False,
) -> None:
    """Smooth speckle with Lee's filter, keeping points and edges."""
    check_outputs(force, output)
    result = sarsim.despeckle(image, size)
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")


def insar(
    first: FirstPass,
    output: Output,
    tie_m: Annotated[
        str, option("A known ground point in the image, which fixes the absolute height.", "X,Y,Z")
    ],
    second: Annotated[
        Path | None, argument("[B.h5]", "The second pass. Without it, A's two channels are used.")
    ] = None,
    looks: Looks = 24,
    least_coherence: Annotated[float, option("Mask ground whose coherence is below this.")] = 0.5,
    grid: GridText = None,
    window: Annotated[str | None, option("The window with which raw files are focused.")] = None,
    force: Force = False,
) -> None:
    """Map the ground's height from two channels or two passes."""
    layers = sarsim.insar(
        first,
        second,
        tie_m=numbers(tie_m, "--tie-m", ",", 3) or (0, 0, 0),
        looks=looks,
        least_coherence=least_coherence,
        grid=grid,
        window=window,
        output=output,
        force=force,
    )
    print(f"Wrote {output}: {layers}")


def change(
    first: FirstPass,
    second: Annotated[Path, argument("B.h5", "The second pass. An image must be on A's grid.")],
    output: Output,
    looks: Looks = 16,
    false_alarms: Annotated[
        float, option("The probability that undisturbed ground is marked as changed.")
    ] = 0.01,
    grid: GridText = None,
    force: Force = False,
) -> None:
    """Map the coherence of two passes, and mark what has changed."""
    layers = sarsim.change(
        first, second, looks=looks, false_alarms=false_alarms, grid=grid, output=output, force=force
    )
    print(f"Wrote {output}: {layers}")


def gmti(
    file: AnyFile,
    output: Annotated[
        Path | None, output_option("Write the moving targets to this CSV file.")
    ] = None,
    picture: Annotated[
        Path | None, option("Write a picture of the image with the moving targets marked.")
    ] = None,
    false_alarms: Annotated[
        float, option("The probability that a pixel of stationary ground is taken to be moving.")
    ] = 1e-8,
    range_m: Annotated[
        str | None, option("Search only these slant ranges of a raw file.", "NEAR:FAR")
    ] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Find moving targets with two channels along the track."""
    check_outputs(force, output, picture=picture)
    movers = sarsim.gmti(
        file, false_alarms=false_alarms, range_m=numbers(range_m, "--range-m", ":", 2)
    )
    if output:
        movers.save(output, force=force)
    if picture:
        movers.plot(picture, force=force)
    print_result(movers, as_json)


def export(
    file: AnyFile,
    output: Output,
    format: Annotated[
        str | None,
        option("The format: geotiff, sicd, cphd or crsd. By default, the output's suffix decides."),
    ] = None,
    origin: Place = None,
    start: Annotated[
        str | None, option("When the recording began, as 2024-05-17T09:30:00Z.", "TIME")
    ] = None,
    channel: Annotated[
        int | None, option("Export only this channel of an image, counted from 0.")
    ] = None,
    values: Annotated[
        str | None, option("How a GeoTIFF stores power: db (the default) or linear.")
    ] = None,
    spacing_m: Annotated[float | None, option("The side of a GeoTIFF's pixels.")] = None,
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
