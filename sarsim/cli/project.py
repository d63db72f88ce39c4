from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import Force, ImageFile, Output


def run(
    image: ImageFile,
    output: Output,
    grid: Annotated[
        str | None, typer.Option(metavar="X0:X1:DX,Y0:Y1:DY[,Z]", help="By default, all of it.")
    ] = None,
    dem: Annotated[
        Path | None, typer.Option(help="A GeoTIFF of heights to orthorectify on.")
    ] = None,
    datum: Annotated[str | None, typer.Option(help="The DEM's: local, ellipsoid or geoid.")] = None,
    geoid_height_m: Annotated[float | None, typer.Option(help="Above the ellipsoid.")] = None,
    fill_voids: Annotated[
        bool, typer.Option("--fill-voids", help="With the nearest height.")
    ] = False,
    force: Force = False,
) -> None:
    """Project a slant image onto level ground, or onto a DEM."""
    voids = "fill" if fill_voids else "refuse"
    stated = {"file": dem, "datum": datum, "geoid_height_m": geoid_height_m, "voids": voids}
    heights = {key: value for key, value in stated.items() if value is not None} if dem else None
    result = sarsim.to_ground(image, grid=grid, dem=heights)
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")
