from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import (
    Datum,
    Dem,
    FillVoids,
    Force,
    GeoidHeight,
    ImageFile,
    Output,
    dem_settings,
)


def run(
    image: ImageFile,
    output: Output,
    grid: Annotated[
        str | None, typer.Option(metavar="X0:X1:DX,Y0:Y1:DY[,Z]", help="By default, all of it.")
    ] = None,
    dem: Dem = None,
    datum: Datum = None,
    geoid_height_m: GeoidHeight = None,
    fill_voids: FillVoids = False,
    force: Force = False,
) -> None:
    """Project a slant image onto level ground, or onto a DEM."""
    heights = dem_settings(dem, datum, geoid_height_m, fill_voids)
    result = sarsim.to_ground(image, grid=grid, dem=heights)
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")
