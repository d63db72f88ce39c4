"""`sarsim project`: from slant range to the ground."""

import sarsim
from sarsim.cli.options import (
    Datum,
    Dem,
    FillVoids,
    Force,
    GeoidHeight,
    GridText,
    ImageFile,
    Output,
    check_outputs,
    dem_settings,
)


def run(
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
